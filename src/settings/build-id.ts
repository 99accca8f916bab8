import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { VERSION } from './version.js';

export const BUILD_ID_BYTES = 8;

/** `dist/`, or `src/` under the tests. */
const CODE = fileURLToPath(new URL('..', import.meta.url));

let known: Buffer | undefined;

/**
 * Equal for gateways that run the same code. Plans and uploads pass between them in whatever shape that code gives them,
 * which no number kept by hand would follow without fail.
 */
export function buildId(): Buffer {
  if (known) return known;
  const hash = createHash('sha256').update(VERSION);
  const files = readdirSync(CODE, { recursive: true, encoding: 'utf8' }).filter((name) => /\.[jt]s$/.test(name));
  for (const name of files.sort()) hash.update(readFileSync(join(CODE, name)));
  known = hash.digest().subarray(0, BUILD_ID_BYTES);
  return known;
}
