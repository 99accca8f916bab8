import { closest, distance } from 'fastest-levenshtein';

/** Names of databases, tables and columns compare without regard to letter case. */
export const foldName = (name: string): string => name.toLowerCase();
export const sameName = (a: string, b: string): boolean => foldName(a) === foldName(b);

/** The catalog that holds TiDB's databases. */
export const CATALOG_NAME = 'tidb_catalog';

const MEMORY_SCHEMAS = ['information_schema', 'performance_schema', 'metrics_schema'];

/** TiDB makes these up in memory, so TiKV has nothing of them. */
export const isMemorySchema = (name: string): boolean => MEMORY_SCHEMAS.includes(foldName(name));

export const isSystemSchema = (name: string): boolean =>
  isMemorySchema(name) || ['mysql', 'sys'].includes(foldName(name));

export const quoteName = (name: string): string => `\`${name.replaceAll('`', '``')}\``;

/** `Did you mean 'x'?` for the candidate nearest to a misspelt name, or nothing if none is near. */
export function suggestName(name: string, candidates: readonly string[]): string | undefined {
  if (candidates.length === 0) return undefined;
  const folded = candidates.map(foldName);
  const nearest = closest(foldName(name), folded);
  if (distance(foldName(name), nearest) > Math.max(2, name.length / 2)) return undefined;
  return `Did you mean '${candidates[folded.indexOf(nearest)]}'?`;
}
