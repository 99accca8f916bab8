import { isIP } from 'node:net';
import { itemsOf, type Setting } from './setting.js';

export interface Address {
  host: string;
  port: number;
}

export function parseAddress(address: string, defaultPort: number): Address | undefined {
  const match = /^(?:https?:\/\/)?(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?\/?$/i.exec(address.trim());
  const port = Number(match?.[3] ?? defaultPort);
  return match && port >= 1 && port <= 65_535 ? { host: match[1] ?? match[2], port } : undefined;
}

export const formatAddress = ({ host, port }: Address): string => `${host.includes(':') ? `[${host}]` : host}:${port}`;

export const servers = (port: number, fallbackHost: string | undefined, description: string): Setting<Address[]> => ({
  default: fallbackHost ? [{ host: fallbackHost, port }] : [],
  description,
  expected: 'HOST:PORT, or several separated by commas',
  parse(text) {
    const addresses = text.split(',').map((item) => parseAddress(item, port));
    return addresses.every((address) => address !== undefined) ? addresses : undefined;
  },
});

const MOST_PORTS = 256;

/** `HOST:FIRST-LAST` stands for each of the ports. */
function parsePortRange(text: string, defaultPort: number): Address[] | undefined {
  const [, head = text, last] = /^(.*:\d+)-(\d+)$/.exec(text) ?? [];
  const first = parseAddress(head, defaultPort);
  if (!first) return undefined;
  const length = Number(last ?? first.port) - first.port + 1;
  if (length < 1 || length > MOST_PORTS || first.port + length > 65_536) return undefined;
  return Array.from({ length }, (_, at) => ({ ...first, port: first.port + at }));
}

export const portRanges = (port: number, description: string): Setting<Address[]> => ({
  default: [],
  description,
  expected: 'HOST:PORT or HOST:FIRST-LAST, or several separated by commas',
  parse(text) {
    const ranges = text.split(',').map((item) => parsePortRange(item.trim(), port));
    return ranges.every((range) => range !== undefined) ? ranges.flat() : undefined;
  },
});

export const hostAndMaybePort = (description: string): Setting<{ host: string; port?: number } | undefined> => ({
  default: undefined,
  description,
  expected: 'HOST or HOST:PORT',
  parse(text) {
    const address = parseAddress(text, 1);
    return address && (/:\d+\/?$/.test(text) ? address : { host: address.host });
  },
});

const HOST = String.raw`[\w.-]+|\[[\da-f:.]+\]`;
const HOST_PAIR = new RegExp(String.raw`^(${HOST})\s*:\s*(${HOST})$`, 'i');

export const hostPairs = (description: string): Setting<[named: string, dialled: string][]> => ({
  default: [],
  description,
  expected: 'PRIVATE:PUBLIC hosts without ports, separated by semicolons',
  parse(text) {
    const pairs = itemsOf(text, ';').map((pair) => HOST_PAIR.exec(pair));
    return pairs.every((pair) => pair !== null) ? pairs.map(([, named, dialled]) => [named, dialled]) : undefined;
  },
});

function isNetwork(text: string): boolean {
  const [, address = '', bits = 0] = /^([^/]+)(?:\/(\d+))?$/.exec(text) ?? [];
  return isIP(address) !== 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128);
}

export const networks = (description: string): Setting<string[]> => ({
  default: [],
  description,
  expected: 'IP addresses or networks such as 10.0.0.0/8, separated by commas',
  parse: (text) => (itemsOf(text).every(isNetwork) ? itemsOf(text) : undefined),
});
