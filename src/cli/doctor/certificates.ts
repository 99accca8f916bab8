import { X509Certificate } from 'node:crypto';
import type { Material } from '../../tls/material.js';
import { type Finding, ok, warning } from './finding.js';

const DAY_MS = 86_400_000;
const RENEW_DAYS = 30;

const expiriesIn = (pem: string): number[] =>
  (pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? []).map((block) =>
    Date.parse(new X509Certificate(block).validTo),
  );

/**
 * Reports expiry; unusable files were refused on loading. A chain expires with its earliest certificate, and a set of
 * authorities with its latest.
 */
export function* certificateFindings(peer: string, { cert, ca }: Material): Generator<Finding> {
  if (cert) yield expiryFinding(`Certificate for ${peer}`, Math.min(...expiriesIn(cert)));
  if (ca) yield expiryFinding(`Authorities for ${peer}`, Math.max(...expiriesIn(ca)));
}

function expiryFinding(subject: string, expiryMs: number): Finding {
  const days = Math.floor((expiryMs - Date.now()) / DAY_MS);
  const detail = `valid until ${new Date(expiryMs).toISOString().slice(0, 10)}, for ${days} more days`;
  if (days >= RENEW_DAYS) return ok(subject, detail);
  return warning(subject, detail, 'Renew it. A running server picks up the new file by itself');
}
