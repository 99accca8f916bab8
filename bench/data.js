// The tables that the benchmark works on. Their rows are made by clients/data.py.
import { existsSync, renameSync, rmSync } from 'node:fs';
import { inRoot, run } from '../scripts/steps.js';
import { venvProgram } from '../scripts/tools.js';

const COLUMNS = {
  lineitem: `l_orderkey BIGINT, l_partkey BIGINT NOT NULL, l_suppkey BIGINT NOT NULL, l_linenumber INT,
    l_quantity DECIMAL(15,2) NOT NULL, l_extendedprice DECIMAL(15,2) NOT NULL,
    l_discount DECIMAL(15,2) NOT NULL, l_tax DECIMAL(15,2) NOT NULL,
    l_returnflag CHAR(1) NOT NULL, l_linestatus CHAR(1) NOT NULL,
    l_shipdate DATE NOT NULL, l_commitdate DATE NOT NULL, l_receiptdate DATE NOT NULL,
    l_shipinstruct CHAR(25) NOT NULL, l_shipmode CHAR(10) NOT NULL, l_comment VARCHAR(44) NOT NULL,
    PRIMARY KEY (l_orderkey, l_linenumber) CLUSTERED`,
  narrow: 'id BIGINT PRIMARY KEY CLUSTERED, small INT NOT NULL, large BIGINT NOT NULL',
  wide: 'id BIGINT PRIMARY KEY CLUSTERED, title VARCHAR(44) NOT NULL, body TEXT NOT NULL',
};

/** An empty table called `name`, in place of any other. */
export async function createTable({ cluster, database }, name, kind, indexes = []) {
  await cluster.runDdl(`DROP TABLE IF EXISTS ${name}`, database);
  await cluster.runDdl(`CREATE TABLE ${name} (${[COLUMNS[kind], ...indexes]})`, database);
}

/** Loads the table and has TiDB analyse it, unless the database has it already. Gives its totals. */
export async function provideTable(bench, client, table) {
  const folder = lineitemFolder(bench.scale);
  const name = `${table}_source`;
  if (!(await bench.cluster.hasTable(bench.database, name))) {
    await createTable(bench, name, table);
    await client.ask('load', name, folder, table);
    await bench.cluster.tidb?.analyze(`${bench.database}.${name}`);
  }
  const totals = await client.ask('source_totals', folder, table);
  return { name, folder, totals, rows: Number(totals['COUNT(*)']) };
}

/** A folder of TPC-H's files, generated unless it is cached under this name. */
function generated(name, scale, flags = [], format = 'csv') {
  const folder = inRoot('.tools', 'tpch', name);
  if (!existsSync(folder)) {
    const partial = `${folder}.${process.pid}`;
    try {
      run(venvProgram('tpchgen-cli'), [format, '--quiet', '-s', String(scale), ...flags, '-o', partial]);
      renameSync(partial, folder);
    } finally {
      rmSync(partial, { recursive: true, force: true });
    }
  }
  return folder;
}

export const lineitemFolder = (scale) => generated(`scale-${scale}`, scale, ['-T', 'lineitem']);
export const tpchFolder = (scale, format = 'csv') => generated(`all-${format}-${scale}`, scale, [], format);
