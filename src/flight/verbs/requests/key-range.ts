import { isRecordKey } from '../../../codec/table-keys.js';
import { rangesBefore, rangesFrom } from '../../../kv/routing/ranges.js';
import { TiflightError } from '../../../model/errors.js';
import type { KeyRange } from '../../../model/key-range.js';
import { KEY_RANGE_HEADER } from '../../../model/table-regions.js';
import type { ServerCall } from '../../transport/calls.js';

/** If the call names a key range: the part of a scan's regions within it, as one endpoint. */
export function confinedRanges(regions: KeyRange[][] | undefined, { headers }: ServerCall): KeyRange[][] | undefined {
  const [header] = headers.get(KEY_RANGE_HEADER);
  if (header === undefined) return undefined;
  const [, start, end] = (/^((?:[\da-f]{2})+)-((?:[\da-f]{2})+)$/.exec(String(header)) ?? []).map((hex) =>
    Buffer.from(hex, 'hex'),
  );
  const all = regions?.flat().toSorted((a, b) => Buffer.compare(a.start, b.start)) ?? [];
  const ranges =
    start && all.every((range) => isRecordKey(range.start)) ? rangesBefore(rangesFrom(all, start), end) : [];
  if (ranges.length > 0) return [ranges];
  throw new TiflightError(
    'invalid',
    `${KEY_RANGE_HEADER} takes START-END from DescribeRegions, with a scan of that table's rows`,
  );
}
