import duckdb from '@duckdb/node-bindings';
import { compareAs } from '../../codec/collation/sort-key.js';
import { failureOf, messageOf, TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { stepsOf } from '../../sql/bound/relation-tree.js';
import { unsupported } from '../../sql/errors.js';
import { withFileInputs } from '../files/inputs.js';
import { FileScans } from '../files/scans.js';
import type { JobEnd, WorkerSettings } from '../protocol.js';
import { needsExactMode } from '../translate/storage.js';
import { type Host, openDatabase, threadsFor } from './database.js';
import { Gateway } from './gateway.js';
import { BrokenInput } from './inputs.js';
import { Query } from './query.js';
import { ResidentCopies } from './resident-copies.js';

/** Of a worker's memory, for the cache's copies. */
const RESIDENT_SHARE = 1 / 4;

const settings: WorkerSettings = JSON.parse(process.argv[2]);
const gateway = new Gateway(settings.spillFolder);
// A service manager signals every process at once. This one leaves when the gateway has.
process.on('SIGTERM', () => {});
let host: Host;
const connection = await openDatabase(settings, () => host);
const residents = new ResidentCopies(connection, settings.memoryBytes * RESIDENT_SHARE, (loader) => {
  host = loader;
});
const fileScans = new FileScans(settings.catalogs);
let threads = 1;

async function useThreads(count: number): Promise<void> {
  if (count !== threads) await duckdb.query(connection, `SET threads = ${count}`);
  threads = count;
}

for (;;) {
  const message = gateway.receive();
  // Any other message is a late page for a job that has ended.
  if (message.kind !== 'job') continue;
  const { job, isExact, cores } = message;
  compareAs(job.cutsAtReplacement);
  await useThreads(threadsFor(job, cores, settings.memoryBytes));
  // The exact mode holds decimals and text in other types than the tables do.
  const tables = await residents.provide(isExact ? [] : stepsOf(job.relation).filter((step) => step.kind === 'input'));
  const outcome = await withFileInputs(job, settings.catalogs, (withInputs, scans) => {
    const filePages = (input: number) => {
      const scan = scans.get(input);
      return scan && fileScans.pages(scan);
    };
    const query = new Query(withInputs, isExact, gateway, filePages, tables);
    host = query;
    return query.run(connection).finally(() => fileScans.endAll());
  }).then(
    (): JobEnd => ({ kind: 'done' }),
    (error) => outcomeOf(error, isExact),
  );
  gateway.send(outcome);
}

/** Even an error of `evaluate` is provisional: DuckDB may have worked out a branch that TiDB would not have. */
function outcomeOf(error: unknown, isExact: boolean): JobEnd {
  if (error instanceof BrokenInput) return { kind: 'broken', input: error.input };
  const failure = failureOf(error instanceof TiflightError ? error : explain(messageOf(error), isExact));
  return { kind: 'failed', failure: { ...failure, isProvisional: !isExact && failure.kind !== 'exhausted' } };
}

function explain(message: string, isExact: boolean): TiflightError {
  // DuckDB words some errors as JSON.
  const [, category] = /^(?:\{"exception_type":")?(Out of Memory|IO|Out of Range|Conversion)\b/.exec(message) ?? [];
  if (category === 'Out of Memory' || category === 'IO') {
    const memory = `${Math.round(settings.memoryBytes / 2 ** 20)} MiB of memory`;
    const remedy = 'Raise --compute-memory-mib or --spool-disk-mib, or make room in --spool-dir';
    return new TiflightError('exhausted', `The query needs more than its ${memory} and what it can spill`, {
      remedy,
      mysqlCode: MysqlCode.MemoryExceedForQuery,
    });
  }
  if (message.includes('More than one row returned by a subquery')) {
    return new TiflightError('invalid', 'Subquery returns more than 1 row', { mysqlCode: MysqlCode.SubqueryNo1Row });
  }
  if (!isExact && category) return needsExactMode('a value that DuckDB cannot hold');
  if (category || /^(?:\{"exception_type":")?(Not implemented|Binder|Parser)\b/.test(message)) {
    return unsupported(`a query that DuckDB cannot run (${message.split('\n')[0]})`);
  }
  return new TiflightError('internal', `DuckDB failed: ${message.split('\n')[0]}`);
}
