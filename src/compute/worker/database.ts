import duckdb, { type Connection, type DataChunk, type Vector } from '@duckdb/node-bindings';
import { stepsOf } from '../../sql/bound/relation-tree.js';
import type { ComputeJob } from '../job.js';
import type { WorkerSettings } from '../protocol.js';
import { STORAGES, type Storage } from '../translate/storage.js';
import { callbackFunction, INPUT_FUNCTION, type InputShape } from '../translate/translation.js';

/** With less for each, DuckDB's threads run out of memory where one alone would spill. */
const BYTES_FOR_A_THREAD = 256 * 2 ** 20;
/** Fewer are done before a second thread has helped. */
const ROWS_FOR_THREADS = 50_000;

/** What the functions of our own in the SQL stand for. Those that give a boolean give false if they failed. */
export interface Host {
  shapeOf(input: number): InputShape;
  /** `pass` differs each time that DuckDB starts on an input. */
  scan(input: number, pass: number, output: DataChunk): boolean;
  call(args: DataChunk, output: Vector): boolean;
}

/** The message of a query that one of the host's functions has failed. */
export const HOST_FAILED = 'A function of tiflight failed';

/** A database in memory that reaches no file but its spills, and no extension. */
export async function openDatabase(
  { memoryBytes, spillFolder, spillBytes }: WorkerSettings,
  host: () => Host,
): Promise<Connection> {
  const config = duckdb.create_config();
  const settings = {
    memory_limit: `${memoryBytes}B`,
    threads: 1,
    // That optimizer would read an input twice.
    disabled_optimizers: 'window_self_join',
    temp_directory: spillFolder,
    autoinstall_known_extensions: false,
    autoload_known_extensions: false,
  };
  for (const [name, value] of Object.entries(settings)) duckdb.set_config(config, name, String(value));
  const connection = await duckdb.connect(await duckdb.open(':memory:', config));
  await duckdb.query(connection, 'SET enable_external_access = false');
  // Among the settings above, DuckDB would accept this limit and not keep to it.
  await duckdb.query(connection, `SET max_temp_directory_size = '${spillBytes}B'`);
  await duckdb.query(connection, "SET allowed_configs = ['threads']; SET lock_configuration = true");
  registerInputs(connection, host);
  for (const storage of STORAGES) {
    for (const isVolatile of [false, true]) registerCallbacks(connection, storage, isVolatile, host);
  }
  return connection;
}

/**
 * The store's rows come through one thread, and while that waits for a page, any other that DuckDB has spins. So a job
 * gets more only if all its rows are cached.
 */
export function threadsFor({ relation }: ComputeJob, cores: number, memoryBytes: number): number {
  const steps = stepsOf(relation);
  const inputs = steps.filter((step) => step.kind === 'input');
  const cachedRows = inputs.flatMap(({ cached }) => cached?.copies ?? []).reduce((sum, { rows }) => sum + rows, 0);
  const isCached = cachedRows >= ROWS_FOR_THREADS && inputs.every(({ cached }) => cached && !cached.hasOtherRows);
  const most = Math.max(1, Math.min(cores, Math.floor(memoryBytes / BYTES_FOR_A_THREAD)));
  return isCached ? most : 1;
}

const logicalType = (name: keyof typeof duckdb.Type) => duckdb.create_logical_type(duckdb.Type[name]);

function registerInputs(connection: Connection, host: () => Host): void {
  const definition = duckdb.create_table_function();
  duckdb.table_function_set_name(definition, INPUT_FUNCTION);
  duckdb.table_function_add_parameter(definition, logicalType('INTEGER'));
  duckdb.table_function_set_bind(definition, (info) => {
    const input = duckdb.get_int32(duckdb.bind_get_parameter(info, 0));
    duckdb.bind_set_bind_data(info, { input });
    const { layouts, estimatedRows } = host().shapeOf(input);
    for (const [at, { storage }] of layouts.entries())
      duckdb.bind_add_result_column(info, `v${at}`, logicalType(storage));
    if (estimatedRows !== undefined) duckdb.bind_set_cardinality(info, Math.max(1, Math.ceil(estimatedRows)), false);
  });
  let passes = 0;
  duckdb.table_function_set_init(definition, (info) => {
    duckdb.init_set_max_threads(info, 1);
    duckdb.init_set_init_data(info, { pass: passes++ });
  });
  duckdb.table_function_set_function(definition, (info, output) => {
    const { input } = duckdb.function_get_bind_data(info) as { input: number };
    const { pass } = duckdb.function_get_init_data(info) as { pass: number };
    if (!host().scan(input, pass, output)) duckdb.function_set_error(info, HOST_FAILED);
  });
  duckdb.register_table_function(connection, definition);
}

function registerCallbacks(connection: Connection, result: Storage, isVolatile: boolean, host: () => Host): void {
  const definition = duckdb.create_scalar_function();
  duckdb.scalar_function_set_name(definition, callbackFunction(result, isVolatile));
  duckdb.scalar_function_add_parameter(definition, logicalType('INTEGER'));
  duckdb.scalar_function_set_varargs(definition, logicalType('ANY'));
  duckdb.scalar_function_set_return_type(definition, logicalType(result));
  duckdb.scalar_function_set_special_handling(definition);
  if (isVolatile) duckdb.scalar_function_set_volatile(definition);
  duckdb.scalar_function_set_function(definition, (info, args, output) => {
    if (!host().call(args, output)) duckdb.scalar_function_set_error(info, HOST_FAILED);
  });
  duckdb.register_scalar_function(connection, definition);
}
