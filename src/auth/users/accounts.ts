// TiDB's accounts, as its table `mysql.user` holds them in TiKV. Reading them there takes no login and no privilege.
import { createHash } from 'node:crypto';
import { isIPv4 } from 'node:net';
import type { Catalog } from '../../catalog/catalog.js';
import { readSystemRows } from '../../catalog/system-tables.js';

export interface Account {
  /** The pattern after the `@`. */
  host: string;
  /** Changes whenever the password does. */
  stamp: string;
}

/** The accounts with this user name, one for each host pattern, at the latest timestamp. */
export async function accountsNamed(catalog: Catalog, name: string): Promise<Account[]> {
  const columns = ['user', 'host', 'plugin', 'authentication_string'];
  const rows = await readSystemRows(await catalog.latest(), 'user', columns);
  return rows
    .filter(([user]) => user === name)
    .map((row) => ({
      host: row[1] ?? '',
      stamp: createHash('sha256').update(JSON.stringify(row)).digest('base64url'),
    }));
}

/** As `baseRecord.match` in TiDB's pkg/privilege/privileges/cache.go, but no address is looked up in the DNS. */
export function matchesHost(pattern: string, address: string): boolean {
  if (pattern === 'localhost') return address === '::1' || (isIPv4(address) && address.startsWith('127.'));
  const [network, mask = ''] = pattern.split('/');
  if (isIPv4(network) && isIPv4(mask)) {
    const bits = (ip: string) => ip.split('.').reduce((sum, part) => (sum << 8) | Number(part), 0);
    return isIPv4(address) && (bits(address) & bits(mask)) === bits(network);
  }
  const wildcards: Record<string, string> = { '%': '.*', _: '.' };
  const source = pattern.replace(/%+|\W|_/g, (sign) => wildcards[sign[0]] ?? `\\${sign}`);
  return new RegExp(`^${source}$`).test(address);
}

/** Whether TiDB would give a client at the address the account `host`, of those that have its name. */
export function wouldChoose(host: string, accounts: readonly Account[], address: string): boolean {
  // TiDB tries patterns without a final % first, in the order of their text, and then the others from the longest.
  const rank = (pattern: string) => (pattern.endsWith('%') ? -pattern.length : Number.NEGATIVE_INFINITY);
  const comesFirst = (other: string) => rank(other) < rank(host) || (rank(other) === rank(host) && other < host);
  return matchesHost(host, address) && !accounts.some((it) => comesFirst(it.host) && matchesHost(it.host, address));
}
