import { status } from '@grpc/grpc-js';
import {
  type Data,
  type DataType,
  Field,
  Float32,
  List,
  makeData,
  RecordBatch,
  Schema,
  Struct,
  TimestampMicrosecond,
} from 'apache-arrow';
import type { Connection } from '../../client/connection.js';
import { isServiceError } from '../../client/errors.js';
import { type Part, SILENTLY_INEXACT } from '../../files/dataset/manifest.js';
import { quoteName } from '../../model/names.js';
import { KEY_RANGE_HEADER, type StoredColumnFacts } from '../../model/table-regions.js';
import { addChecksums, checksumOf, NO_ROWS } from './checksum.js';

const DATE = /^(date|timestamp)/;
const TEXT = /^(\w*char|\w*text)/;

/** Whatever the gateway's defaults are, the rows come from TiKV, in the types that most readers of Parquet take. */
const HEADERS = {
  'tiflight-route': 'direct',
  'tiflight-cache': 'off',
  'tiflight-isolation-read-engines': 'tikv',
  'tiflight-type-mapping': 'portable',
};

export type Range = Pick<Part, 'start' | 'end'>;

export interface ExactRows {
  batch: RecordBatch;
  /** By the position of a column, the exact forms of those values that need one. */
  exacts: Map<number, Data>;
}

export interface Rows {
  schema: Schema;
  batches: AsyncIterable<ExactRows>;
  /** Of the batches that have been taken. */
  tally: Pick<Part, 'rows' | 'checksum'>;
}

/** Where the portable type would mislead a reader of the file. */
function parquetType(type: string): DataType | undefined {
  if (type.startsWith('vector')) return new List(new Field('element', new Float32(), true));
  return type.startsWith('timestamp') ? new TimestampMicrosecond('UTC') : undefined;
}

/** Prepares a connection for what a dump and a restore say and read on it. */
export async function useExactSettings(connection: Connection, signal: AbortSignal): Promise<void> {
  const settings = [
    "time_zone = '+00:00'",
    "sql_mode = 'NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES'",
    "tiflight_route = 'auto'",
  ];
  for (const setting of settings) await connection.client.execute(`SET ${setting}`, signal);
}

/** Reads a table's rows so that nothing of them is lost. */
export class TableReader {
  /** Set once a date or a text has been met that Arrow cannot hold. Looking at every value is slower. */
  private isWary = false;

  constructor(
    private readonly connection: Connection,
    private readonly quotedName: string,
    private readonly columns: readonly StoredColumnFacts[],
    private readonly signal: AbortSignal,
  ) {}

  /** All of the table if there is no range. `consume` may be called again after its batches have failed. */
  async read<Result>(range: Range | undefined, consume: (rows: Rows) => Promise<Result>): Promise<Result> {
    const { isWary } = this;
    try {
      return await consume(await this.open(range, isWary));
    } catch (error) {
      const isOddValue = isServiceError(error) && [status.INVALID_ARGUMENT, status.UNIMPLEMENTED].includes(error.code);
      if (isWary || !isOddValue) throw error;
      this.isWary = true;
      return this.read(range, consume);
    }
  }

  private async open(range: Range | undefined, isWary: boolean): Promise<Rows> {
    const { columns, connection, signal } = this;
    const isAsked = (type: string) => SILENTLY_INEXACT.test(type) || (isWary && (DATE.test(type) || TEXT.test(type)));
    const asked = [...columns.keys()].filter((at) => isAsked(columns[at].type));
    const names = columns.map(({ name }) => quoteName(name));
    const values = names.map((name, at) =>
      isWary && TEXT.test(columns[at].type) ? `IF(TI_EXACT(${name}) IS NULL, ${name}, NULL)` : name,
    );
    const outputs = [...values, ...asked.map((at) => `TI_EXACT(${names[at]})`)].map((sql, at) => `${sql} AS c${at}`);
    const result = await connection.client.execute(`SELECT ${outputs} FROM ${this.quotedName} USE INDEX ()`, signal, {
      ...HEADERS,
      'tiflight-zero-dates': isWary ? 'null' : 'error',
      ...(range && { [KEY_RANGE_HEADER]: `${range.start}-${range.end}` }),
    });
    // Every part has the same schema, though a zero date is null in only some.
    const fields = columns.map(({ name, type }, at) => {
      return new Field(name, parquetType(type) ?? result.schema.fields[at].type, true);
    });
    const schema = new Schema(fields);
    const tally = { rows: 0, checksum: NO_ROWS };
    async function* batches(): AsyncGenerator<ExactRows> {
      for (const stream of connection.streams(result, signal)) {
        for await (const { data, numRows: length } of stream) {
          if (length === 0) continue;
          const children = fields.map(({ type }, at) => data.children[at].clone(type));
          const exacts = new Map(asked.map((position, at) => [position, data.children[fields.length + at]]));
          for (const [position, exact] of exacts) if (exact.nullCount === length) exacts.delete(position);
          tally.rows += length;
          tally.checksum = addChecksums(tally.checksum, checksumOf(length, children, exacts));
          yield { batch: new RecordBatch(schema, makeData({ type: new Struct(fields), length, children })), exacts };
        }
      }
    }
    return { schema, batches: batches(), tally };
  }
}
