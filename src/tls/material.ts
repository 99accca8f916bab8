import type { X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { messageOf } from '../model/errors.js';
import { contentsOf, readBytes, type TlsFile, unusable } from './contents.js';

export interface TlsFiles {
  /** The authorities to trust. Without them a client trusts Node's list, and a server asks for no certificate. */
  ca?: TlsFile | undefined;
  /** Our certificate with its chain, and with its key unless `key` has that. */
  cert?: TlsFile | undefined;
  key?: TlsFile | undefined;
}

/** As PEM, which Node, grpc-js and mysql2 all take. */
export interface Material {
  ca?: string;
  cert?: string;
  key?: string;
}

const pemOf = (certificates: X509Certificate[]): string => certificates.join('');

function validityProblem({ validFrom, validTo }: X509Certificate): string | undefined {
  const [from, to] = [new Date(validFrom), new Date(validTo)];
  if (to.getTime() < Date.now()) return `expired on ${to.toISOString()}. Renew it`;
  return from.getTime() > Date.now() ? `is not valid before ${from.toISOString()}. Check the clock` : undefined;
}

/** Checks all that can be known without the other side, which would only report a failed handshake. */
export async function loadMaterial({ ca, cert, key }: TlsFiles): Promise<Material> {
  return { ...(ca && { ca: await loadAuthorities(ca) }), ...(cert && (await loadIdentity(cert, key ?? cert))) };
}

async function loadAuthorities(file: TlsFile): Promise<string> {
  const { certificates } = await contentsOf(file, await readBytes(file));
  if (certificates.length === 0) throw unusable(file, 'it holds no certificate');
  if (certificates.every(validityProblem)) throw unusable(file, `its certificate ${validityProblem(certificates[0])}`);
  return pemOf(certificates);
}

async function loadIdentity(certFile: TlsFile, keyFile: TlsFile): Promise<Material> {
  const contents = await contentsOf(certFile, await readBytes(certFile));
  const { certificates } = contents;
  const { keys } = keyFile === certFile ? contents : await contentsOf(keyFile, await readBytes(keyFile));
  if (certificates.length === 0) throw unusable(certFile, 'it holds no certificate');
  if (keys.length === 0) throw unusable(keyFile, 'it holds no private key. Name the file that does');
  if (keys.length > 1) throw unusable(keyFile, `it holds ${keys.length} private keys. Keep only the one to use`);
  const matching = certificates.filter((certificate) => certificate.checkPrivateKey(keys[0]));
  if (matching.length === 0) throw unusable(keyFile, `its key does not belong to the certificate in ${certFile.path}`);
  const own = matching.find((certificate) => !validityProblem(certificate));
  if (!own) throw unusable(certFile, `its certificate ${validityProblem(matching[0])}`);
  const identity = {
    cert: pemOf(chainOf(own, certificates)),
    key: keys[0].export({ format: 'pem', type: 'pkcs8' }).toString(),
  };
  try {
    createSecureContext(identity);
  } catch (error) {
    throw unusable(certFile, `OpenSSL refuses it (${messageOf(error)})`, error);
  }
  return identity;
}

/** Builds a certificate's chain from a key store's certificates, which have no order and may include unrelated ones. */
function chainOf(certificate: X509Certificate, pool: X509Certificate[]): X509Certificate[] {
  const others = pool.filter(({ fingerprint256 }) => fingerprint256 !== certificate.fingerprint256);
  const issuer = others.find((other) => certificate.checkIssued(other) && !validityProblem(other));
  return [certificate, ...(issuer ? chainOf(issuer, others) : [])];
}
