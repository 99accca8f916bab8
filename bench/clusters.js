// The two kinds of cluster that can be measured. Neither runs in the gateway's process.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { createConnection } from 'mysql2/promise';
import { Catalog } from '../dist/catalog/catalog.js';
import { prefixRange, tablePrefix } from '../dist/codec/table-keys.js';
import { Channels } from '../dist/kv/channel.js';
import { Cluster } from '../dist/kv/cluster.js';
import { DEFAULT_LIMITS } from '../dist/kv/limits.js';
import { PdClient } from '../dist/kv/pd/client.js';
import { parseAddress } from '../dist/settings/addresses.js';
import { listenersOf } from './processes.js';

const LOCK_POLL_MS = 50;

/** A child's next message. Fails if the child ends first. */
function replyOf(child) {
  return new Promise((resolve, reject) => {
    const fail = () => reject(new Error(`${child.spawnargs.join(' ')} ended unexpectedly`));
    if (!child.connected) return fail();
    child.once('disconnect', fail).once('message', (message) => {
      child.off('disconnect', fail);
      resolve(message);
    });
  });
}

/** Adds what is asked of the stores themselves. */
async function withStores(cluster) {
  const stores = await Cluster.connect({ pd: cluster.pd.split(',') });
  const catalog = new Catalog(stores);
  async function findTable(database, name) {
    const schema = await catalog.latest();
    return schema.findTable(schema.database(database), name);
  }
  return {
    ...cluster,
    hasTable: async (database, name) => Boolean(await findTable(database, name)),
    /** Gives a function that waits until the table has no lock: TiDB answers a commit before it has cleared them. */
    async lockWatcher(database, name) {
      const ranges = [prefixRange(tablePrefix((await findTable(database, name)).id))];
      return async () => {
        while (await stores.hasLocks(ranges)) await sleep(LOCK_POLL_MS);
      };
    },
    close: () => stores.close().then(cluster.close),
  };
}

export async function embeddedCluster() {
  const child = fork(new URL('embedded-host.js', import.meta.url), {
    execArgv: ['--import', new URL('../scripts/leave-with-parent.js', import.meta.url).href],
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const exited = once(child, 'exit');
  const { pd } = await replyOf(child);
  return withStores({
    name: 'embedded',
    pd,
    pids: { store: [child.pid] },
    runDdl(sql, database) {
      if (child.connected) child.send({ sql, database });
      return replyOf(child);
    },
    close() {
      child.kill('SIGTERM');
      return exited;
    },
  });
}

async function storesOf(pd) {
  const channels = new Channels();
  const client = new PdClient(pd.split(','), channels, DEFAULT_LIMITS);
  return client.stores().finally(() => [client.close(), channels.close()]);
}

async function connectTidb(address, user) {
  const login = { ...parseAddress(address, 4000), user };
  let database;
  const connect = () =>
    createConnection({
      ...login,
      database,
      password: process.env.TIFLIGHT_TIDB_PASSWORD ?? '',
      rowsAsArray: true,
      supportBigNumbers: true,
      bigNumberStrings: true,
    });
  const connection = await connect();
  const textRows = async (sql) => (await connection.query({ sql, typeCast: (field) => field.string() }))[0];
  return {
    ...login,
    pids: listenersOf([address]),
    connect,
    textRows,
    async use(name) {
      await connection.query(`USE ${name}`);
      database = name;
    },
    async hasCache() {
      const [[config]] = await textRows('SELECT @@tidb_config');
      return JSON.parse(config)['tikv-client']['copr-cache']['capacity-mb'] > 0;
    },
    analyze: (table) => connection.query(`ANALYZE TABLE ${table} ALL COLUMNS`),
    firstCell: async (sql, key) => (await connection.execute(sql, [key]))[0][0][0],
    /** That the indexes agree with the rows, and TiDB's own sums with `totals`. */
    async check(table, totals) {
      await connection.query(`ADMIN CHECK TABLE ${table}`);
      if (!totals) return;
      const [sums] = await textRows(`SELECT ${Object.keys(totals).join(', ')} FROM ${table}`);
      assert.deepEqual(sums, Object.values(totals), "TiDB's sums differ from the source's");
    },
    close: () => connection.end(),
  };
}

export async function realCluster({ pd, tidb: address, uncachedTidb: uncachedAddress, tidbUser: user }) {
  const tidb = await connectTidb(address, user);
  const uncachedTidb = uncachedAddress && (await connectTidb(uncachedAddress, user));
  if (await uncachedTidb?.hasCache())
    throw new Error('--uncached-tidb has its cache on. Start it with tikv-client.copr-cache.capacity-mb = 0');
  const stores = await storesOf(pd);
  const versions = [...new Set(stores.map(({ version }) => version || 'no stated version'))];
  const cache = `the coprocessor cache of --tidb is ${(await tidb.hasCache()) ? 'on' : 'off'}`;
  return withStores({
    name: `${await tidb.textRows('SELECT VERSION()')}; stores: ${stores.length} of ${versions.join(', ')}; ${cache}`,
    pd,
    pids: {
      tidb: tidb.pids,
      store: listenersOf(stores.map(({ address }) => address)),
      pd: listenersOf(pd.split(',')),
    },
    async runDdl(sql, database) {
      if (database) await tidb.use(database);
      await tidb.textRows(sql);
    },
    tidb,
    uncachedTidb,
    close: () => Promise.all([tidb.close(), uncachedTidb?.close()]),
  });
}

/** The same benchmark, whose TiDB is the one without a coprocessor cache, or none. */
export function withUncachedTidb({ cluster, ...bench }) {
  const tidb = cluster.uncachedTidb;
  return { ...bench, cluster: { ...cluster, tidb, pids: { ...cluster.pids, tidb: tidb?.pids ?? [] } } };
}
