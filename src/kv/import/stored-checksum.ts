import { tipb } from '#proto';
import { equalBytes } from '../../codec/bytes.js';
import { fromLong, toInt64, toUint64 } from '../../codec/long.js';
import { TiflightError } from '../../model/errors.js';
import type { KeyRange } from '../../model/key-range.js';
import { TIKV } from '../protocol.js';
import { locksOf, readContext } from '../read/coprocessor.js';
import type { Reader } from '../read/reader.js';
import { lowerEnd } from '../routing/ranges.js';
import { type Checksum, joinChecksums } from './checksum.js';
import { CHECKSUM_REQUEST } from './protocol.js';

/** Has TiKV sum up what it holds in a bounded range, a region at a time. */
export async function storedChecksum(reader: Reader, range: KeyRange, signal: AbortSignal): Promise<Checksum> {
  const parts: Checksum[] = [];
  for (let { start } = range; !equalBytes(start, range.end); ) {
    const { region, response } = await reader.send(
      TIKV.coprocessor,
      {
        key: start,
        backoff: reader.router.backoff(signal),
        timeoutMs: reader.router.limits.pageTimeoutMs,
        request: ({ end }) => ({
          context: readContext(),
          tp: toInt64(CHECKSUM_REQUEST),
          startTs: toUint64(reader.ts),
          ranges: [{ start, end: lowerEnd(range.end, end) }],
        }),
      },
      locksOf,
    );
    if (response.otherError) throw new TiflightError('internal', `TiKV gave no checksum: ${response.otherError}`);
    const { checksum, totalKvs, totalBytes } = tipb.ChecksumResponse.decode(response.data);
    parts.push({ crc: fromLong(checksum), pairs: Number(fromLong(totalKvs)), bytes: Number(fromLong(totalBytes)) });
    start = lowerEnd(range.end, region.end);
  }
  return joinChecksums(parts);
}
