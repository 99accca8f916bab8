// Authenticated encryption for tokens, tickets and calls between gateways. The layout is nonce, tag, ciphertext.
import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import { NO_BYTES } from '../codec/bytes.js';

const CIPHER = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
/** What sealing adds. These first bytes differ for everything that is sealed. */
export const SEAL_BYTES = NONCE_BYTES + TAG_BYTES;

/** Each use of the gateways' secret has a key of its own. */
export const keyFor = (secret: Uint8Array, use: 'tokens' | 'tickets' | 'peers'): Uint8Array =>
  new Uint8Array(hkdfSync('sha256', secret, '', `tiflight ${use}`, 32));

/** A call for random bytes costs about as much as to seal a ticket, so one call serves many. */
const NONCES_AT_ONCE = 256;
let nonces = Buffer.alloc(0);

function newNonce(): Buffer {
  if (nonces.length === 0) nonces = randomBytes(NONCE_BYTES * NONCES_AT_ONCE);
  const nonce = nonces.subarray(0, NONCE_BYTES);
  nonces = nonces.subarray(NONCE_BYTES);
  return nonce;
}

/** Encrypts `content`. `context` is not stored, and `unseal` must be given the same one. */
export function seal(key: Uint8Array, content: Uint8Array, context: Uint8Array = NO_BYTES): Buffer {
  const nonce = newNonce();
  const cipher = createCipheriv(CIPHER, key, nonce).setAAD(context);
  const parts = [cipher.update(content), cipher.final()];
  return Buffer.concat([nonce, cipher.getAuthTag(), ...parts]);
}

/** Nothing if it was altered, or sealed under another key or context. */
export function unseal(key: Uint8Array, sealed: Uint8Array, context: Uint8Array = NO_BYTES): Buffer | undefined {
  try {
    const decipher = createDecipheriv(CIPHER, key, sealed.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
    decipher.setAAD(context).setAuthTag(sealed.subarray(NONCE_BYTES, SEAL_BYTES));
    return Buffer.concat([decipher.update(sealed.subarray(SEAL_BYTES)), decipher.final()]);
  } catch {
    return undefined;
  }
}
