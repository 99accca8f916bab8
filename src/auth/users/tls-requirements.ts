// An account's REQUIRE clause, held against a client's own connection as `checkSSL` does in TiDB's
// pkg/privilege/privileges/privileges.go.
import type { Certificate, PeerCertificate } from 'node:tls';
import type { ClientSocket } from './user.js';

const CLAUSE = / REQUIRE (?:(NONE|SSL|X509)\b|((?:(?:AND )?[A-Z]+ '.*?'(?: |$))*))/gs;
const OPTION = /([A-Z]+) '(.*?)'(?: |$)/gs;

/** TiDB's names for the attributes that it compares, by OpenSSL's. */
const ATTRIBUTES = new Map([
  ...['C', 'O', 'OU', 'CN', 'L', 'ST', 'emailAddress'].map((name): [string, string] => [name, name]),
  ...['serialNumber', 'street', 'postalCode'].map((name): [string, string] => [name, name.toUpperCase()]),
]);

/**
 * `createUser` is what SHOW CREATE USER gives. TiDB escapes nothing there, so a name or a hash could hold text that looks
 * like the clause: the client must meet all that do.
 */
export function meetsTlsRequirements(createUser: string, { tls }: ClientSocket): boolean {
  return [...createUser.matchAll(CLAUSE)].every(([, kind, options = '']) => {
    if (kind === 'NONE' || kind === 'SSL') return kind === 'NONE' || tls !== undefined;
    const certificate = tls?.certificate;
    if (!tls || !certificate) return false;
    const shown = { CIPHER: tls.cipher, ISSUER: oneLine(certificate.issuer), SUBJECT: oneLine(certificate.subject) };
    return [...options.matchAll(OPTION)].every(([, option, wanted]) =>
      option === 'SAN' ? hasAltNames(certificate, wanted) : new Map(Object.entries(shown)).get(option) === wanted,
    );
  });
}

function oneLine(name: Certificate): string {
  const parts = Object.entries(name).flatMap(([key, values]) =>
    ATTRIBUTES.has(key) ? [values].flat().map((value) => `/${ATTRIBUTES.get(key)}=${value}`) : [],
  );
  return parts.join('');
}

/** Whether the certificate has at least one listed name of each listed kind (URI, DNS or IP). */
function hasAltNames({ subjectaltname = '' }: PeerCertificate, list: string): boolean {
  const held = subjectaltname.split(', ').map((name) => name.replace(/^IP Address:/, 'IP:'));
  const wanted = list.split(',').map((item) => {
    const [kind, ...value] = item.split(':');
    return { kind: kind.trim().toUpperCase(), value: value.join(':').trim() };
  });
  return wanted.every(({ kind }) => wanted.some((it) => it.kind === kind && held.includes(`${kind}:${it.value}`)));
}
