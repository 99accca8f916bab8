import type { Spool } from '../../spool/spool.js';
import { throwIfAborted } from '../../util/abort.js';
import { collectSocketBuffers } from '../../util/collect-garbage.js';

/** Copies what an upload's `read` gives, with its rows numbered after `rowsBefore`. Returns how many bytes came. */
export async function fetchInto(
  spool: Spool,
  pieces: AsyncIterable<Uint8Array>,
  rowsBefore: number,
  signal: AbortSignal,
): Promise<number> {
  let received = 0;
  for await (const packed of pieces) {
    received += packed.length;
    spool.addPacked(packed, rowsBefore);
    collectSocketBuffers(packed.length);
    await spool.makeRoom();
    throwIfAborted(signal);
  }
  return received;
}
