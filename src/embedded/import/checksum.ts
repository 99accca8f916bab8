import { type coprocessor, tipb } from '#proto';
import { joinBytes, viewOf } from '../../codec/bytes.js';
import { toUint64 } from '../../codec/long.js';
import { ChecksumBuilder } from '../../kv/import/checksum.js';
import type { KeyRange } from '../../model/key-range.js';
import { holdsRange } from '../key-ranges.js';
import type { Store } from '../tikv/store.js';

/** The coprocessor request that sums up the keys and values in its ranges. */
export function checksum(store: Store, request: coprocessor.Request): coprocessor.IResponse {
  const region = store.admitRead(request.context);
  const reader = store.reader(request.context, request.startTs);
  const builder = new ChecksumBuilder();
  for (const range of request.ranges as KeyRange[]) {
    if (!holdsRange(region, range)) return { otherError: `the range exceeds region ${region.id}` };
    for (const found of reader.scan(range)) {
      if (found.lock) return { locked: found.lock.info() };
      const pair = joinBytes(found.key, found.value);
      builder.add(viewOf(pair), 0, pair.length);
    }
  }
  const { crc, pairs, bytes } = builder.finish();
  const sums = { checksum: toUint64(crc), totalKvs: toUint64(pairs), totalBytes: toUint64(bytes) };
  return { data: tipb.ChecksumResponse.encode(sums).finish() };
}
