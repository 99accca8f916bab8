import { asBuffer, toHex } from '../../../codec/bytes.js';
import { unsupported } from '../../errors.js';
import { Coercibility } from '../conditions/collation.js';
import { asInteger, asString } from '../conversions/convert.js';
import { binaryType, booleanType, integerType, stringType } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';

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

function isIpv4(text: Uint8Array): boolean {
  return text[0] !== 0x2e && !asBuffer(text).includes('..') && octetsOf(text)?.length === 4;
}

function addressText(address: bigint): Uint8Array | null {
  if (address < 0n || address > MAX_ADDRESS) return null;
  return Buffer.from([24n, 16n, 8n, 0n].map((shift) => (address >> shift) & 255n).join('.'));
}

/** Of an IPv6 address, which is read and written as a URL's host is. Nothing for other text. */
function shortestForm(written: string): string | undefined {
  const url = `http://[${written}]`;
  return /^[\da-f:.]+$/i.test(written) && URL.canParse(url) ? new URL(url).hostname.slice(1, -1) : undefined;
}

/** Go's parser, which TiDB uses for these, is stricter than INET_ATON: it takes four numbers without leading zeros. */
function packedAddress(text: Uint8Array): Uint8Array | null {
  const written = asBuffer(text).toString('latin1');
  if (/^((0|[1-9]\d*)(\.(?!$)|$)){4}$/.test(written))
    return isIpv4(text) ? Uint8Array.from(written.split('.'), Number) : null;
  const bytesOf = (group: string): number[] => [...Buffer.from(group.padStart(4, '0'), 'hex')];
  const sides = shortestForm(written)?.split('::');
  if (!sides) return null;
  const [head, tail = []] = sides.map((side) => side.split(':').filter(Boolean).flatMap(bytesOf));
  return Buffer.concat([Uint8Array.from(head), Buffer.alloc(16 - head.length - tail.length), Uint8Array.from(tail)]);
}

const COMPATIBLE = Buffer.alloc(12);
const MAPPED = Buffer.from('00000000000000000000ffff', 'hex');

const embedsIpv4 = (prefix: Buffer, address: Uint8Array): boolean =>
  address.length === 16 && prefix.equals(address.subarray(0, 12));

function packedAddressText(address: Uint8Array): Uint8Array | null {
  if (address.length === 4) return Buffer.from(address.join('.'));
  if (address.length !== 16) return null;
  if (embedsIpv4(MAPPED, address)) return Buffer.from(`::ffff:${address.subarray(12).join('.')}`);
  return Buffer.from(shortestForm(toHex(address).replace(/.{4}(?!$)/g, '$&:')) ?? '');
}

const addressTest = (name: string, holds: (value: Uint8Array) => boolean): FunctionDefinition => ({
  name,
  arity: [1, 1],
  bind: ([text], binding) => binding.make(name, [asString(text, binding)], booleanType()),
  evaluate:
    (_, [argument]) =>
    (row) => {
      const value = argument(row) as Uint8Array | null;
      return BigInt(value !== null && holds(value));
    },
});

export const ADDRESS_FUNCTIONS: readonly FunctionDefinition[] = [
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
    name: 'inet6_aton',
    arity: [1, 1],
    bind: ([text], binding) => binding.make('inet6_aton', [asString(text, binding)], binaryType(16)),
    evaluate: strict(({ args }) => (text: Uint8Array) => {
      const address = packedAddress(text);
      // Over a column, TiDB leaves bytes of an earlier row in such an address.
      if (address && args[0].kind !== 'constant' && embedsIpv4(MAPPED, address)) {
        throw unsupported('INET6_ATON of an IPv4-mapped address in a column');
      }
      return address;
    }),
  },
  {
    name: 'inet6_ntoa',
    arity: [1, 1],
    bind: ([address], binding) =>
      binding.make('inet6_ntoa', [asString(address, binding)], stringType(117), {
        coercibility: Coercibility.Coercible,
      }),
    evaluate: strict(() => packedAddressText),
  },
  addressTest('is_ipv4', isIpv4),
  addressTest('is_ipv6', (text) => packedAddress(text)?.length === 16),
  addressTest('is_ipv4_compat', (address) => embedsIpv4(COMPATIBLE, address)),
  addressTest('is_ipv4_mapped', (address) => embedsIpv4(MAPPED, address)),
];
