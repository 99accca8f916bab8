// The package's public types. They name nothing of the rest, so that a program needs only apache-arrow's beside them.
import type { RecordBatch, Table } from 'apache-arrow';

export interface ConnectOptions {
  user?: string | undefined;
  password?: string | undefined;
  database?: string | undefined;
  /** The contents of PEM files, for a `grpc+tls://` URL. */
  tls?: { ca?: string; cert?: string; key?: string } | undefined;
  signal?: AbortSignal | undefined;
}

/** A whole number is a BIGINT, any other a DOUBLE, and a Date an instant. Give a DECIMAL as a string. */
export type Parameter = null | boolean | number | bigint | string | Uint8Array | Date;

export interface CallOptions {
  signal?: AbortSignal | undefined;
}

export interface IngestOptions extends CallOptions {
  database?: string | undefined;
  /** `create_append` by default. */
  mode?: 'create' | 'append' | 'create_append' | 'replace' | undefined;
  onDuplicate?: 'fail' | 'replace' | 'ignore' | 'merge' | 'update' | undefined;
  /** Of a table that the load creates. */
  primaryKey?: readonly string[] | undefined;
  loadMethod?: 'transaction' | 'import' | undefined;
}

export type ArrowSource = Table | Iterable<RecordBatch> | AsyncIterable<RecordBatch>;

/** What a connection and a transaction can do. Each fails with a `TiflightError`. */
export interface Statements {
  /** All of the result, read from several endpoints at once. */
  query(sql: string, parameters?: readonly Parameter[], options?: CallOptions): Promise<Table>;
  /** The same as it comes. Leaving the loop early cancels the rest. */
  stream(sql: string, parameters?: readonly Parameter[], options?: CallOptions): AsyncGenerator<RecordBatch, void>;
  /** A statement that gives no rows. Resolves to the number of rows affected. */
  execute(sql: string, parameters?: readonly Parameter[], options?: CallOptions): Promise<number>;
  /** Loads all of the source or, if that throws, none. Resolves to the number of rows. */
  ingest(table: string, source: ArrowSource, options?: IngestOptions): Promise<number>;
}

export interface Client extends Statements {
  /** Commits if `work` resolves, and rolls back if it throws. Meanwhile only its argument may be used. */
  transaction<Result>(work: (transaction: Statements) => Promise<Result>): Promise<Result>;
  close(): Promise<void>;
}

/** The settings of `tiflight serve`, by their names or in camel case, such as `{ embedded: true, maxEndpoints: 8 }`. */
export type ServeOptions = Readonly<Record<string, string | number | boolean | readonly string[] | undefined>>;

export interface Server {
  url: string;
  /** Lets running statements finish first. */
  drain(): Promise<void>;
  close(): Promise<void>;
}
