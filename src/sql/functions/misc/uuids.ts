import { randomBytes } from 'node:crypto';
import { asBuffer, toHex } from '../../../codec/bytes.js';
import { showValue } from '../../../codec/cast/errors.js';
import type { ColumnType } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { invalid } from '../../errors.js';
import { Coercibility } from '../conditions/collation.js';
import { asInteger, asString } from '../conversions/convert.js';
import { binaryType, integerType, stringType } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';

/** Tenths of a microsecond from the start of the Gregorian calendar to 1970. */
const UUID_EPOCH = 122_192_928_000_000_000n;
const DASHED = '([\\da-f]{8}(?:-[\\da-f]{4}){3}-[\\da-f]{12})';
/** TiDB does not look at the two characters that should be braces. */
const SPELLINGS = new RegExp(`^(?:(?:urn:uuid:)?${DASHED}|.${DASHED}.|([\\da-f]{32}))$`, 'is');

/** Version 1, as TiDB's are, with a random clock sequence and node. */
function newUuid(): Uint8Array {
  const time = (BigInt(Date.now()) * 10_000n + UUID_EPOCH).toString(16).padStart(15, '0');
  const random = randomBytes(8);
  random[0] = (random[0] & 0x3f) | 0x80;
  random[2] |= 1;
  const [sequence, node] = [random.toString('hex', 0, 2), random.toString('hex', 2)];
  return Buffer.from(`${time.slice(7)}-${time.slice(3, 7)}-1${time.slice(0, 3)}-${sequence}-${node}`);
}

function uuidBytes(text: Uint8Array): Buffer | undefined {
  const digits = SPELLINGS.exec(asBuffer(text).toString('latin1'))?.slice(1).find(Boolean);
  return digits === undefined ? undefined : Buffer.from(digits.replaceAll('-', ''), 'hex');
}

const reordered = (bytes: Uint8Array, order: number[]): Uint8Array =>
  Uint8Array.from(bytes, (byte, at) => (at < order.length ? bytes[order[at]] : byte));

/** Puts the slowest part of the time first, so that the values ascend. */
function toBinary(text: Uint8Array, swaps: boolean): Uint8Array | undefined {
  const bytes = uuidBytes(text);
  return bytes && swaps ? reordered(bytes, [6, 7, 4, 5, 0, 1, 2, 3]) : bytes;
}

function toText(bytes: Uint8Array, swaps: boolean): Uint8Array | undefined {
  if (bytes.length !== 16) return undefined;
  const digits = toHex(swaps ? reordered(bytes, [4, 5, 6, 7, 2, 3, 0, 1]) : bytes);
  return Buffer.from(digits.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'));
}

const conversion = (name: string, type: () => ColumnType, convert: typeof toText): FunctionDefinition => ({
  name,
  arity: [1, 2],
  bind([value, ...flag], binding) {
    const args = [asString(value, binding), ...flag.map((it) => asInteger(it, binding))];
    return binding.make(name, args, type(), { coercibility: Coercibility.Coercible });
  },
  evaluate:
    (_, [argument, flag]) =>
    (row) => {
      const value = argument(row) as Uint8Array | null;
      const result = value && convert(value, Boolean(flag?.(row)));
      if (result !== undefined) return result;
      throw invalid(
        MysqlCode.WrongValueForType,
        `Incorrect string value: ${showValue(value ?? '')} for function ${name}`,
      );
    },
});

export const UUID_FUNCTIONS: readonly FunctionDefinition[] = [
  {
    name: 'uuid',
    arity: [0, 0],
    bind: (_, binding) => binding.make('uuid', [], stringType(36), { coercibility: Coercibility.Coercible }),
    evaluate: () => newUuid,
    isVolatile: true,
  },
  conversion('uuid_to_bin', () => binaryType(16), toBinary),
  conversion('bin_to_uuid', () => stringType(36), toText),
  {
    name: 'is_uuid',
    arity: [1, 1],
    bind: ([text], binding) => binding.make('is_uuid', [asString(text, binding)], integerType(false, 1)),
    evaluate: strict(() => (text: Uint8Array) => BigInt(uuidBytes(text) !== undefined)),
  },
];
