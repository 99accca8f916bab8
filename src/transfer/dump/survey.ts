// What a dump and a restore ask about a database.

import type { Connection } from '../../client/connection.js';
import type { DumpedTable } from '../../files/dataset/manifest.js';
import { TiflightError } from '../../model/errors.js';
import { quoteName } from '../../model/names.js';
import type { TableRegions } from '../../model/table-regions.js';

export type Listed = Pick<DumpedTable, 'name' | 'kind'>;

const KINDS: Readonly<Record<string, Listed['kind']>> = { VIEW: 'view', SEQUENCE: 'sequence' };

export class Survey {
  constructor(
    private readonly connection: Connection,
    readonly database: string,
    private readonly signal: AbortSignal,
  ) {}

  quoted(table: string): string {
    return `${quoteName(this.database)}.${quoteName(table)}`;
  }

  async tables(): Promise<Listed[]> {
    const rows = await this.connection.rows(`SHOW FULL TABLES FROM ${quoteName(this.database)}`, this.signal);
    return rows.map(([name, type]) => ({ name: name ?? '', kind: KINDS[type ?? ''] ?? 'table' }));
  }

  async ddlOf(table: string): Promise<string> {
    const [[, ddl]] = await this.connection.rows(`SHOW CREATE TABLE ${this.quoted(table)}`, this.signal);
    if (!ddl?.includes('\\')) return ddl ?? '';
    const { corrections } = await this.regionsOf(table);
    return corrections.reduce((text, [shown, right]) => text.replace(shown, () => right), ddl);
  }

  regionsOf(table: string): Promise<TableRegions> {
    return this.connection.client.act('DescribeRegions', { database: this.database, table }, this.signal);
  }
}

/** A pattern that was meant to choose tables, and chooses none, is an error. */
export function checkPatterns(tables: readonly Listed[], patterns: readonly string[], place: string): void {
  const idle = patterns.find((pattern) => pattern[0] !== '!' && !tables.some(matcherOf([pattern])));
  if (idle !== undefined) throw new TiflightError('not-found', `No table of ${place} matches ${idle}`);
}

/** `*` and `?` are as in a shell, and a pattern that begins with `!` leaves tables out. */
export function matcherOf(patterns: readonly string[]): (table: Listed) => boolean {
  const expressionOf = (pattern: string): RegExp => {
    const literal = pattern.replace(/[$()+.[\\\]^{|}]/g, '\\$&');
    return new RegExp(`^${literal.replace(/\*+/g, '.*').replaceAll('?', '.')}$`, 'isu');
  };
  const wanted = patterns.filter((pattern) => pattern[0] !== '!').map(expressionOf);
  const unwanted = patterns.filter((pattern) => pattern[0] === '!').map((pattern) => expressionOf(pattern.slice(1)));
  return ({ name }) =>
    (wanted.length === 0 || wanted.some((it) => it.test(name))) && !unwanted.some((it) => it.test(name));
}
