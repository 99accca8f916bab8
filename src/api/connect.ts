import { type RecordBatch, Table } from 'apache-arrow';
import { type Connection, openConnection } from '../client/connection.js';
import type { QueryResult } from '../client/flight-client.js';
import { TiflightError } from '../model/errors.js';
import { interleave } from '../query/interleave.js';
import { LinkedAbortController, throwIfAborted } from '../util/abort.js';
import { openSource, parameterRow } from './arrow-input.js';
import { resultBatches } from './arrow-output.js';
import { rethrowTyped } from './errors.js';
import type {
  ArrowSource,
  CallOptions,
  Client,
  ConnectOptions,
  IngestOptions,
  Parameter,
  Statements,
} from './types.js';

const PARALLEL_ENDPOINTS = 8;

/** `url` is `grpc://HOST:PORT` or `grpc+tls://HOST:PORT`. Fails now if the server cannot be reached, or refuses the login. */
export async function connect(url: string, options: ConnectOptions = {}): Promise<Client> {
  const connection = await openConnection(url, options).catch(rethrowTyped);
  const client = new OpenClient(connection);
  await client.query('SELECT 1', [], options).catch(async (error) => {
    await client.close();
    throw error;
  });
  return client;
}

class Runner implements Statements {
  /** Why it may not be used now. */
  refusal: string | undefined;
  /** The statements that have been sent and not answered. */
  protected readonly running = new Set<Promise<unknown>>();

  constructor(protected readonly connection: Connection) {}

  async query(sql: string, parameters: readonly Parameter[] = [], { signal }: CallOptions = {}): Promise<Table> {
    const result = await this.run(sql, parameters, signal);
    const batches: RecordBatch[] = [];
    for await (const batch of this.read(result, signal)) batches.push(batch);
    return new Table(batches);
  }

  async *stream(
    sql: string,
    parameters: readonly Parameter[] = [],
    { signal }: CallOptions = {},
  ): AsyncGenerator<RecordBatch, void> {
    yield* this.read(await this.run(sql, parameters, signal), signal);
  }

  async execute(sql: string, parameters: readonly Parameter[] = [], { signal }: CallOptions = {}): Promise<number> {
    const result = await this.run(sql, parameters, signal);
    // A query runs only when it is read.
    for await (const _ of this.read(result, signal));
    return Math.max(result.affectedRows, 0);
  }

  async ingest(table: string, source: ArrowSource, given: IngestOptions = {}): Promise<number> {
    const { database, mode = 'create_append', onDuplicate, primaryKey, loadMethod, signal } = given;
    const options = {
      ...(onDuplicate && { on_duplicate: onDuplicate }),
      ...(primaryKey && { primary_key: primaryKey.join() }),
      ...(loadMethod && { load_method: loadMethod }),
    };
    this.check(signal);
    const { client } = this.connection;
    return this.track(
      openSource(source).then((rows) => client.ingest({ ...rows, table, database, mode, options, signal })),
    );
  }

  /** Refuses further statements, and waits for those that are running. */
  async finish(refusal: string): Promise<void> {
    this.refusal = refusal;
    await Promise.allSettled(this.running);
  }

  protected check(signal?: AbortSignal): void {
    if (this.refusal) throw new TiflightError('invalid', this.refusal);
    throwIfAborted(signal);
  }

  private async run(
    sql: string,
    parameters: readonly Parameter[],
    signal: AbortSignal | undefined,
  ): Promise<QueryResult> {
    this.check(signal);
    const { client } = this.connection;
    const result =
      parameters.length > 0 ? client.executeWith(sql, parameterRow(parameters), signal) : client.execute(sql, signal);
    return this.track(result);
  }

  private track<Result>(statement: Promise<Result>): Promise<Result> {
    this.running.add(statement);
    return statement.catch(rethrowTyped).finally(() => this.running.delete(statement));
  }

  /** An ordered result has one endpoint, so mixing them spoils no order. */
  private async *read(result: QueryResult, signal: AbortSignal | undefined): AsyncGenerator<RecordBatch> {
    const controller = new LinkedAbortController(signal);
    try {
      const streams = this.connection.streams(result, controller.signal);
      yield* resultBatches(result.schema, interleave(streams, PARALLEL_ENDPOINTS));
    } catch (error) {
      rethrowTyped(error);
    } finally {
      controller.close();
    }
  }
}

/** A statement that outlived `work`, as the others of a failed Promise.all do, would commit by itself after the ROLLBACK. */
async function runToEnd<Result>(work: (transaction: Statements) => Promise<Result>, runner: Runner): Promise<Result> {
  try {
    return await work(runner);
  } finally {
    await runner.finish('The transaction has ended');
  }
}

class OpenClient extends Runner implements Client {
  private isClosed = false;

  async transaction<Result>(work: (transaction: Statements) => Promise<Result>): Promise<Result> {
    this.check();
    // Another caller's statement would otherwise join the transaction unawares.
    if (this.running.size > 0)
      throw new TiflightError(
        'invalid',
        'A statement is running on this connection. Await it, or use another connection',
      );
    this.refusal = "A transaction is open on this connection. Use its callback's argument, or another connection";
    const own = new Runner(this.connection);
    try {
      await own.execute('BEGIN');
      const result = await runToEnd(work, new Runner(this.connection));
      await own.execute('COMMIT');
      return result;
    } catch (error) {
      await own.execute('ROLLBACK').catch(() => {});
      throw error;
    } finally {
      if (!this.isClosed) this.refusal = undefined;
    }
  }

  async close(): Promise<void> {
    if (this.isClosed) return;
    [this.isClosed, this.refusal] = [true, 'The connection is closed'];
    await this.connection.close();
  }
}
