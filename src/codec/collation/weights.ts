import { createRequire } from 'node:module';
import { ByteWriter } from '../byte-writer.js';
import { REPLACEMENT_CHARACTER } from './utf8.js';

export type WeightsName =
  'utf8mb4_general_ci' | 'utf8mb4_unicode_ci' | 'utf8mb4_0900_ai_ci' | 'gbk_bin' | 'gbk_chinese_ci';

/** Code point `c` weighs `bytes` from `offsets[c]` up to `offsets[c + 1]`. */
export interface Weights {
  bytes: Uint8Array;
  offsets: Uint32Array;
}

/** The data was taken from a release that ends a key at U+FFFD, and so shows no weight for it (util/collate/ucadata). */
const REPLACEMENT_WEIGHTS: Partial<Record<WeightsName, Uint8Array>> = {
  utf8mb4_general_ci: Uint8Array.of(0xff, 0xfd),
  utf8mb4_unicode_ci: Uint8Array.of(0x0d, 0xc6),
  utf8mb4_0900_ai_ci: Uint8Array.of(0xff, 0xfd),
};

const loaded: Partial<Record<WeightsName, Weights>> = {};

/** Loaded on first use: most tables have binary collations, which need none. */
export function weightsOf(name: WeightsName): Weights {
  loaded[name] ??= expandRuns(
    createRequire(import.meta.url)(`../../../data/weights/${name}.json`),
    REPLACEMENT_WEIGHTS[name],
  );
  return loaded[name];
}

/** data/README.md describes the runs. */
function expandRuns(lines: readonly string[], replacementWeight: Uint8Array | undefined): Weights {
  const bytes = new ByteWriter();
  const offsets = [0];
  for (const run of lines.join(' ').split(' ')) {
    const [hex, count = '1'] = run.split(/[+*]/);
    const weight = Buffer.from(hex, 'hex');
    const ascends = run.includes('+');
    for (let left = Number(count); left > 0; left--) {
      const isReplacement = offsets.length - 1 === REPLACEMENT_CHARACTER;
      offsets.push(bytes.bytes((isReplacement && replacementWeight) || weight).length);
      if (ascends) increment(weight);
    }
  }
  return { bytes: bytes.finish(), offsets: Uint32Array.from(offsets) };
}

function increment(bigEndian: Uint8Array): void {
  let at = bigEndian.length - 1;
  while (at >= 0 && bigEndian[at] === 0xff) bigEndian[at--] = 0;
  if (at >= 0) bigEndian[at]++;
}
