import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

// scrypt:<log2 of the cost>:<salt>:<key>, in base64url

const HASH = /^scrypt:(1[4-7]):([\w-]{22}):([\w-]{43})$/;
const LOG_COST = 15;
const KEY_BYTES = 32;

export const isPasswordHash = (text: unknown): text is string => typeof text === 'string' && HASH.test(text);

export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16).toString('base64url');
  return `scrypt:${LOG_COST}:${salt}:${(await derive(password, salt, LOG_COST)).toString('base64url')}`;
}

/** Takes as long without a hash, so that the time does not tell which users exist. */
export async function matchesHash(password: string, hash: string | undefined): Promise<boolean> {
  const [, logCost = LOG_COST, salt = '', key] = HASH.exec(hash ?? '') ?? [];
  const derived = await derive(password, salt, Number(logCost));
  return key !== undefined && timingSafeEqual(derived, Buffer.from(key, 'base64url'));
}

function derive(password: string, salt: string, logCost: number): Promise<Buffer> {
  const options = { N: 2 ** logCost, maxmem: 256 << 20 };
  return new Promise((resolve, reject) => {
    scrypt(password, salt, KEY_BYTES, options, (error, key) => (error ? reject(error) : resolve(key)));
  });
}
