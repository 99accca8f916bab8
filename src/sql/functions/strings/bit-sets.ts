import type { FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { bindString, MAX_BLOB_WIDTH, signed } from './arguments.js';

const COMMA = Buffer.from(',');
const BITS = 64;

const separated = (parts: Uint8Array[], separator: Uint8Array): Uint8Array =>
  Buffer.concat(parts.flatMap((part) => [separator, part]).slice(1));

const hasBit = (bits: bigint, at: number): boolean => at < BITS && ((bits >> BigInt(at)) & 1n) === 1n;

function exportSet(
  bits: bigint,
  on: Uint8Array,
  off: Uint8Array,
  separator: Uint8Array = COMMA,
  count = -1n,
): Uint8Array {
  const length = signed(count) < 0 ? BITS : Math.min(signed(count), BITS);
  // TiDB tests for a positive number, which the sign bit never gives.
  return separated(
    Array.from({ length }, (_, at) => (at < BITS - 1 && hasBit(bits, at) ? on : off)),
    separator,
  );
}

/** Text from the bits of a number. */
export const SET_FUNCTIONS: readonly FunctionDefinition[] = [
  {
    name: 'make_set',
    arity: [2, Number.POSITIVE_INFINITY],
    bind: bindString('make_set', { kinds: 'iS', length: () => MAX_BLOB_WIDTH }),
    evaluate:
      (_, [bitsOf, ...names]) =>
      (row) => {
        const bits = bitsOf(row) as bigint | null;
        if (bits === null) return null;
        const chosen = names.filter((_, at) => hasBit(bits, at)).map((name) => name(row));
        return separated(
          chosen.filter((name) => name instanceof Uint8Array),
          COMMA,
        );
      },
  },
  {
    name: 'export_set',
    arity: [3, 5],
    bind: bindString('export_set', { kinds: 'iSSSi', length: () => MAX_BLOB_WIDTH }),
    evaluate: strict<[bigint, Uint8Array, Uint8Array, Uint8Array, bigint]>(() => exportSet),
  },
];
