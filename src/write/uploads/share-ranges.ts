import { compareBytes, NO_BYTES } from '../../codec/bytes.js';
import { prefixRange, tablePrefix } from '../../codec/table-keys.js';
import { rangesBefore, rangesFrom } from '../../kv/routing/ranges.js';
import type { KeyRange } from '../../model/key-range.js';
import { physicalIds, type Table } from '../../model/table.js';
import type { SpoolSample } from '../../spool/samples.js';

/** A key costs a commit about as much as this many bytes do. */
const KEY_COST_BYTES = 128;

/** All of a table's keys, ascending. Global indexes lie under the table's own id. */
export function tableRanges(table: Table): KeyRange[] {
  const ids = [...new Set([table.id, ...physicalIds(table)])].sort((a, b) => a - b);
  return ids.map((id) => prefixRange(tablePrefix(id)));
}

/** Cuts ascending ranges into `count` parts of about equal work, by ascending samples. A part may be empty. */
export function shareRanges(ranges: readonly KeyRange[], samples: readonly SpoolSample[], count: number): KeyRange[][] {
  const costOf = ({ bytes, entries }: SpoolSample) => bytes + entries * KEY_COST_BYTES;
  const total = samples.reduce((sum, sample) => sum + costOf(sample), 0);
  let rest = ranges;
  let [at, filled] = [0, 0];
  return Array.from({ length: count }, (_, part) => {
    while (at < samples.length && filled < (total * (part + 1)) / count) filled += costOf(samples[at++]);
    const cut = part < count - 1 && at < samples.length ? samples[at].key : NO_BYTES;
    const before = rangesBefore(rest, cut);
    rest = rangesFrom(rest, cut);
    return before;
  });
}

export const byKey = (a: SpoolSample, b: SpoolSample): number => compareBytes(a.key, b.key);
