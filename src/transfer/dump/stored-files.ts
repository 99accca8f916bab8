import { createHash } from 'node:crypto';
import type { StoredFile } from '../../files/dataset/manifest.js';
import type { Storage } from '../../files/storage/storage.js';

export async function storeFile(
  storage: Storage,
  path: string,
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
): Promise<StoredFile> {
  const hash = createHash('sha256');
  let bytes = 0;
  async function* measured(): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      hash.update(chunk);
      bytes += chunk.length;
      yield chunk;
    }
  }
  await storage.write(path, measured(), true);
  return { path, bytes, sha256: hash.digest('hex') };
}

/** What is wrong with a file, if anything. One of the right size that has not been touched since `soundAtMs` is not read. */
export async function faultOf(
  storage: Storage,
  { path, bytes, sha256 }: StoredFile,
  signal: AbortSignal,
  soundAtMs = 0,
): Promise<'missing' | 'damaged' | undefined> {
  const entry = await storage.stat(path);
  if (!entry) return 'missing';
  if (entry.size !== bytes) return 'damaged';
  if (entry.modifiedMs < soundAtMs) return undefined;
  const hash = createHash('sha256');
  for await (const chunk of storage.read(path, { signal })) hash.update(chunk);
  return hash.digest('hex') === sha256 ? undefined : 'damaged';
}
