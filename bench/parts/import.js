// A load with `load_method = import` beside LOAD DATA and IMPORT INTO. Our time includes making the staging table, the
// checksum, the rename and dropping the old table; the others get an empty table beforehand.
import { contest, timeOnce } from '../contest.js';
import { createTable, lineitemFolder } from '../data.js';
import { onStage } from '../stage.js';

const TABLE = 'imported';
const JOBS = { Import: [], 'Import with two indexes': ['KEY (l_partkey, l_suppkey)', 'KEY (l_shipdate)'] };

/** By another gateway, so that reading adds nothing to the memory of the one that is measured. */
async function checkRows(bench, source) {
  await onStage(bench, async (stage) => {
    const { client } = await stage.tiflight();
    await client.ask('read', `SELECT * FROM ${TABLE}`);
    await client.ask('check_held', ...source);
  });
}

/** The slow check compares every index entry with its row. */
async function checkIndexes({ cluster: { tidb }, database }) {
  await tidb.textRows('SET SESSION tidb_enable_fast_table_check = OFF');
  await tidb
    .check(`${database}.${TABLE}`)
    .finally(() => tidb.textRows('SET SESSION tidb_enable_fast_table_check = DEFAULT'));
}

export async function imports(bench, stage) {
  const { cluster, database, scale, importRows } = bench;
  // A replace runs DDL, and the embedded cluster takes none from another process.
  if (!cluster.tidb) throw new Error("The part 'import' needs --pd and --tidb");
  const { host, port, user } = cluster.tidb;
  const flags = ['--tidb', `${host}:${port}`, '--tidb-user', user, '--no-auth', '--load-method', 'import'];
  const [tiflight, mysql] = [await stage.tiflight(...flags), stage.mysql()];
  const folder = lineitemFolder(scale);
  const totals = await tiflight.client.ask('source_totals', folder, 'lineitem');
  const rows = Math.min(importRows, Number(totals['COUNT(*)']));
  const source = [folder, 'lineitem', rows];
  await mysql.ask('write_csv', folder, rows);
  const contests = [];
  for (const [job, indexes] of Object.entries(JOBS)) {
    let untilUnlocked;
    const way = (name, client, ...request) => ({
      name,
      client,
      async prepare() {
        await createTable(bench, TABLE, 'lineitem', indexes);
        untilUnlocked = await cluster.lockWatcher(database, TABLE);
      },
      run: () => client.ask(...request).then(untilUnlocked),
      async check() {
        await checkRows(bench, source);
        if (client === tiflight.client) await checkIndexes(bench);
      },
    });
    const ways = [
      { ...tiflight, ...way('tiflight, import', tiflight.client, 'replace', TABLE, ...source) },
      way('LOAD DATA', mysql, 'load_data', TABLE),
      way('IMPORT INTO', mysql, 'import_into', TABLE),
    ];
    // A round takes minutes, so only the gateway is warmed up.
    await timeOnce(bench, ways[0]);
    contests.push({ ...(await contest(bench, job, ways, 0)), rows });
  }
  return contests;
}
