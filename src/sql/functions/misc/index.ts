import { randomBytes } from 'node:crypto';
import { asBuffer } from '../../../codec/bytes.js';
import { stringConstant } from '../../bound/literals.js';
import { unsupported } from '../../errors.js';
import { Coercibility } from '../conditions/collation.js';
import { asInteger, asString } from '../conversions/convert.js';
import { booleanType, integerType, stringType } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';

/** Tenths of a microsecond from the start of the Gregorian calendar to 1970. */
const UUID_EPOCH = 122_192_928_000_000_000n;
const MAX_ADDRESS = 0xffff_ffffn;

/** The numbers between the dots, of which any but the last may be left empty. */
function octetsOf(text: Uint8Array): number[] | undefined {
  const written = asBuffer(text).toString('latin1');
  if (!/^(\d*\.){0,3}\d+$/.test(written)) return undefined;
  const octets = written.split('.').map(Number);
  return octets.every((octet) => octet <= 255) ? octets : undefined;
}

/** In a short form, the last number is still the last byte. */
function addressOf(text: Uint8Array): bigint | null {
  const octets = octetsOf(text);
  if (!octets) return null;
  return BigInt(octets.reduce((sum, octet, at) => sum + octet * (at === octets.length - 1 ? 1 : 256 ** (3 - at)), 0));
}

function isIpv4(text: Uint8Array | null): boolean {
  return text !== null && text[0] !== 0x2e && !asBuffer(text).includes('..') && octetsOf(text)?.length === 4;
}

function addressText(address: bigint): Uint8Array | null {
  if (address < 0n || address > MAX_ADDRESS) return null;
  return Buffer.from([24n, 16n, 8n, 0n].map((shift) => (address >> shift) & 255n).join('.'));
}

/** Version 1, as TiDB's are, with a random clock sequence and node. */
function newUuid(): Uint8Array {
  const time = (BigInt(Date.now()) * 10_000n + UUID_EPOCH).toString(16).padStart(15, '0');
  const random = randomBytes(8);
  random[0] = (random[0] & 0x3f) | 0x80;
  random[2] |= 1;
  const [sequence, node] = [random.toString('hex', 0, 2), random.toString('hex', 2)];
  return Buffer.from(`${time.slice(7)}-${time.slice(3, 7)}-1${time.slice(0, 3)}-${sequence}-${node}`);
}

export const MISC_FUNCTIONS: readonly FunctionDefinition[] = [
  {
    name: 'ti_version',
    arity: [0, 0],
    bind(_, { build }) {
      if (build === undefined) throw unsupported('TI_VERSION outside a query');
      return stringConstant(build);
    },
  },
  {
    name: 'inet_aton',
    arity: [1, 1],
    bind: ([text], binding) => binding.make('inet_aton', [asString(text, binding)], integerType(true, 21)),
    evaluate: strict(() => addressOf),
  },
  {
    name: 'inet_ntoa',
    arity: [1, 1],
    bind: ([address], binding) =>
      binding.make('inet_ntoa', [asInteger(address, binding)], stringType(93), {
        coercibility: Coercibility.Coercible,
      }),
    evaluate: strict(() => addressText),
  },
  {
    name: 'is_ipv4',
    arity: [1, 1],
    bind: ([text], binding) => binding.make('is_ipv4', [asString(text, binding)], booleanType()),
    evaluate:
      (_, [text]) =>
      (row) =>
        BigInt(isIpv4(text(row) as Uint8Array | null)),
  },
  {
    name: 'uuid',
    arity: [0, 0],
    bind: (_, binding) => binding.make('uuid', [], stringType(36), { coercibility: Coercibility.Coercible }),
    evaluate: () => newUuid,
    isVolatile: true,
  },
];
