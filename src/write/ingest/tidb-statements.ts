import type { Parameter } from '../../codec/arrow-in/parameters.js';
import { quoteName } from '../../model/names.js';
import type { Column, Table } from '../../model/table.js';
import type { Link } from '../../tidb/link.js';

/** A value for each of the data's columns. */
export type Row = Parameter[];

const repeated = (text: string, times: number, separator = ','): string => Array(times).fill(text).join(separator);

/** The statements that a load sends to TiDB, each for many rows. Values are always parameters. */
export class LoadStatements {
  private readonly target: string;
  private readonly names: string[];

  constructor(
    private readonly link: Link,
    { database, name }: Table,
    private readonly given: readonly Column[],
    private readonly signal: AbortSignal,
  ) {
    this.target = `${quoteName(database.name)}.${quoteName(name)}`;
    this.names = given.map((column) => quoteName(column.name));
  }

  deleteAll(): Promise<number> {
    return this.link.execute({ sql: `DELETE FROM ${this.target}`, signal: this.signal });
  }

  insert(rows: readonly Row[], verb: 'INSERT' | 'REPLACE' = 'INSERT'): Promise<number> {
    return this.link.execute(this.insertion(verb, rows));
  }

  /** Gives the number inserted. INSERT IGNORE would also pass over the rows that break a foreign key or a CHECK. */
  insertNew(rows: readonly Row[]): Promise<number> {
    const [first] = this.names;
    return this.link.execute(this.insertion('INSERT', rows, `ON DUPLICATE KEY UPDATE ${first} = ${first}`));
  }

  async upsert(rows: readonly Row[]): Promise<{ inserted: number; changed: number }> {
    const ending = `ON DUPLICATE KEY UPDATE ${this.names.map((name) => `${name} = VALUES(${name})`)}`;
    const reply = await this.link.start(this.insertion('INSERT', rows, ending));
    await reply.settle(this.signal);
    // A changed row counts twice. TiDB tells their number only for several rows (setMessage in pkg/executor/insert.go).
    const changed = rows.length === 1 ? Number(reply.result.affected === 2) : reply.duplicates;
    return { inserted: reply.result.affected - 2 * changed, changed };
  }

  /** Locks the stored rows that have the keys of `rows`, which must differ. Gives those of `rows` that found one. */
  async lockStored(rows: readonly Row[], key: readonly Column[]): Promise<Set<Row>> {
    const { when, where, keys } = this.matching(rows, key);
    const sql = `SELECT CASE ${rows.map((_, at) => `${when} '${at}'`).join(' ')} END FROM ${this.target} ${where} FOR UPDATE`;
    const parameters = [...keys.flat(), ...keys.flat()];
    const reply = await this.link.start({ sql, parameters, isRead: true, signal: this.signal });
    const found = new Set<Row>();
    for await (const page of reply.pages(this.signal)) for (const [at] of page) found.add(rows[Number(String(at))]);
    return found;
  }

  /** Sets `columns` in the stored rows that have the keys of `rows`, and gives the number that this changed. */
  update(rows: readonly Row[], key: readonly Column[], columns: readonly Column[]): Promise<number> {
    const { when, where, keys } = this.matching(rows, key);
    const values: Parameter[] = [];
    const assignments = columns.map((column) => {
      const position = this.given.indexOf(column);
      // A NULL is left to the missing ELSE. As a parameter it would make text of the others, such as an ENUM's position.
      const branches = rows.flatMap((row, at) => (row[position].value === null ? [] : [[...keys[at], row[position]]]));
      values.push(...branches.flat());
      const choice = branches.length > 0 ? `CASE ${repeated(`${when} ?`, branches.length, ' ')} END` : 'NULL';
      return `${quoteName(column.name)} = ${choice}`;
    });
    const sql = `UPDATE ${this.target} SET ${assignments} ${where}`;
    return this.link.execute({ sql, parameters: [...values, ...keys.flat()], signal: this.signal });
  }

  private insertion(verb: string, rows: readonly Row[], ending = '') {
    const values = repeated(`(${repeated('?', this.names.length)})`, rows.length);
    const sql = `${verb} INTO ${this.target} (${this.names}) VALUES ${values} ${ending}`;
    return { sql, parameters: rows.flat(), signal: this.signal };
  }

  private matching(rows: readonly Row[], key: readonly Column[]) {
    const names = key.map(({ name }) => quoteName(name));
    const test = names.map((name) => `${name} = ?`).join(' AND ');
    const positions = key.map((column) => this.given.indexOf(column));
    return {
      when: `WHEN ${test} THEN`,
      where: `WHERE ${repeated(`(${test})`, rows.length, ' OR ')}`,
      keys: rows.map((row) => positions.map((position) => row[position])),
    };
  }
}
