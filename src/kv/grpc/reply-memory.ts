import { collectSocketBuffers } from '../../util/collect-garbage.js';

// Replies lie outside V8's heap. Left to V8, every 64 MiB of them would cost a full collection, which took two fifths
// of a scan's time. So large ones are reused, and the socket's own buffers are collected while they are young.

const SMALLEST_REUSED_BYTES = 64 << 10;
const LARGEST_REUSED_BYTES = 4 << 20;
const MOST_IDLE_BYTES = 28 << 20;

const idle: ArrayBuffer[] = [];
const lent = new WeakSet<ArrayBufferLike>();
let idleBytes = 0;

/** Room for a reply. Unless it is recycled, it is garbage like any other. */
export function replyBuffer(length: number): Buffer {
  collectSocketBuffers(length);
  return pageBuffer(length);
}

/** The same for a page that comes through no socket. */
export function pageBuffer(length: number): Buffer {
  if (length < SMALLEST_REUSED_BYTES || length > LARGEST_REUSED_BYTES) return Buffer.allocUnsafe(length);
  const at = idle.findLastIndex(({ byteLength }) => byteLength >= length && byteLength < 2 * length);
  const [memory = Buffer.allocUnsafeSlow(length + (length >> 2)).buffer] = at < 0 ? [] : idle.splice(at, 1);
  if (at >= 0) idleBytes -= memory.byteLength;
  lent.add(memory);
  return Buffer.from(memory, 0, length);
}

/** For the last reader of a page: another reply will overwrite it. Any other chunks are left alone. */
export function recyclePage([chunk]: readonly Uint8Array[]): void {
  if (!chunk || !lent.delete(chunk.buffer)) return;
  idle.push(chunk.buffer as ArrayBuffer);
  idleBytes += chunk.buffer.byteLength;
  while (idleBytes > MOST_IDLE_BYTES) idleBytes -= idle.shift()?.byteLength ?? 0;
}

/** For a page that several will read. It is never recycled. */
export function keepPage([chunk]: readonly Uint8Array[]): void {
  if (chunk) lent.delete(chunk.buffer);
}
