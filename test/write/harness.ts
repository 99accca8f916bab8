import { tmpdir } from 'node:os';
import { Field, makeData, RecordBatch, Schema, Struct } from 'apache-arrow';
import { afterAll, afterEach, beforeAll, expect } from 'vitest';
import { Catalog } from '../../src/catalog/catalog.js';
import { textOf } from '../../src/catalog/definitions.js';
import { schemaDiffKey, schemaVersionKey, tableKey } from '../../src/codec/meta-keys.js';
import { decodeRecord } from '../../src/codec/row/decode-record.js';
import { rowEntriesOf } from '../../src/codec/row/row-entries.js';
import { isRecordKey, physicalIdIn, prefixRange, tablePrefix } from '../../src/codec/table-keys.js';
import { UTC } from '../../src/codec/time-zone.js';
import { describeValue } from '../../src/codec/value-text.js';
import { EmbeddedCluster } from '../../src/embedded/cluster.js';
import { createEmbeddedSqlServer } from '../../src/embedded/ddl/server.js';
import { Cluster } from '../../src/kv/cluster.js';
import { physicalIds } from '../../src/model/table.js';
import { Transactions } from '../../src/session/transaction/transactions.js';
import { DEFAULT_QUERY_SETTINGS } from '../../src/settings/query-settings.js';
import { DEFAULT_WRITE_LIMITS } from '../../src/settings/write-limits.js';
import { SpoolSpace } from '../../src/spool/space.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { ingest } from '../../src/write/ingest/ingest.js';
import { PendingStatistics } from '../../src/write/transaction/pending-statistics.js';
import { asPair, sortedPairs } from '../codec/row/recorded-tables.js';
import { testBinding } from '../support/evaluate-sql.js';

const MODES = {
  create: { ifMissing: 'create', ifPresent: 'fail' },
  append: { ifMissing: 'fail', ifPresent: 'append' },
  replace: { ifMissing: 'create', ifPresent: 'replace' },
  create_append: { ifMissing: 'create', ifPresent: 'append' },
};

/** From `{ name: data }`, or from pairs where names repeat. */
export function batchOf(columns, notNull = []) {
  const pairs = Array.isArray(columns) ? columns : Object.entries(columns);
  const fields = pairs.map(([name, data]) => new Field(name, data.type, !notNull.includes(name)));
  const children = pairs.map(([, data]) => data);
  return new RecordBatch(new Schema(fields), makeData({ type: new Struct(fields), children }));
}

/** Every key of the table in an embedded cluster. */
export const storedKeys = ({ data }, table) =>
  [...new Set([table.id, ...physicalIds(table)])].flatMap((id) => [...data.scan(prefixRange(tablePrefix(id)))]);

const recordsOf = (pairs) => pairs.filter(({ key }) => isRecordKey(key));

/** Each as its values joined by bars. */
const rowTexts = (table, pairs) =>
  recordsOf(pairs).map((pair) =>
    decodeRecord(table, pair)
      .values.map((value, at) => describeValue(table.columns[at].type, value))
      .join('|'),
  );

/** The rows, sorted as text. The index entries must be exactly those that the rows imply. */
export function checkedRows(embedded, table) {
  const pairs = storedKeys(embedded, table);
  const entriesOf = rowEntriesOf(table, true);
  const implied = recordsOf(pairs).flatMap((pair) => {
    const { values, rowId } = decodeRecord(table, pair);
    return entriesOf(physicalIdIn(pair.key), values, rowId);
  });
  expect(sortedPairs(pairs.map(asPair))).toEqual(sortedPairs(implied.map(asPair)));
  return rowTexts(table, pairs).sort();
}

/** One cluster for the file. After each test it must hold no lock, and the spools nothing. */
export function useCluster(limits = {}) {
  const spool = { memoryBytes: 256 * 1024, diskBytes: 2 ** 30, directory: tmpdir() };
  const world = {
    embedded: undefined,
    services: undefined,
    ddl: (sql) => world.services.sqlServer.runDdl(sql, { database: 'test' }),

    /** A function among the steps runs at that point of the upload. */
    load(mode, table, steps, { services, timeZone = UTC, settings, transactions, withCounts, ...request } = {}) {
      async function* batches() {
        for (const step of steps) {
          if (typeof step === 'function') await step();
          else yield step;
        }
      }
      const schema = steps.find((step) => step.schema)?.schema;
      const binding = testBinding({ timeZone, nowMicros: Date.now() * 1000 });
      const defaults = { database: 'test', binding, signal: new AbortController().signal, schema, progress: {} };
      const whole = { ...defaults, ...MODES[mode], table, batches: batches(), ...request };
      whole.settings = { ...DEFAULT_QUERY_SETTINGS, ...settings };
      const connection = transactions ?? new Transactions({ ...world.services, ...services });
      const loading = connection.write(whole, (transaction, isLast) => ingest(transaction, whole, isLast));
      return loading.then((loaded) => (withCounts ? loaded : loaded.rows));
    },

    table: async (name) => (await world.services.catalog.latest()).tableIn('test', name),

    async tableNames() {
      const schema = await world.services.catalog.latest();
      return (await schema.tables(schema.database('test'))).map(({ name }) => name).sort();
    },

    keys: (table) => storedKeys(world.embedded, table),

    /** In handle order, each as its values joined by bars. */
    async rows(name) {
      const table = await world.table(name);
      return rowTexts(table, world.keys(table));
    },

    checkedRows: async (name) => checkedRows(world.embedded, await world.table(name)),

    /** Changes meta keys as a DDL job would, for states that the embedded DDL does not pass through. */
    publish(changes) {
      const { data } = world.embedded;
      const version = Number(textOf(data.get(schemaVersionKey()))) + 1;
      const diff = {
        key: schemaDiffKey(version),
        value: Buffer.from(JSON.stringify({ version, regenerate_schema_map: true })),
      };
      data.commit([...changes, diff, { key: schemaVersionKey(), value: Buffer.from(String(version)) }]);
    },

    async editTable(name, edit) {
      const table = await world.table(name);
      const stored = JSON.parse(table.storedJson);
      edit(stored);
      world.publish([{ key: tableKey(table.database.id, table.id), value: Buffer.from(JSON.stringify(stored)) }]);
    },
  };

  beforeAll(async () => {
    world.embedded = await EmbeddedCluster.start({ regionKeys: 2000 });
    const sqlServer = await createEmbeddedSqlServer(world.embedded);
    const cluster = await Cluster.connect({ pd: [world.embedded.pdAddress], limits });
    world.services = {
      cluster,
      catalog: new Catalog(cluster),
      sqlServer,
      spool,
      writeLimits: DEFAULT_WRITE_LIMITS,
      pendingStatistics: new PendingStatistics(sqlServer, SILENT_LOG),
      log: SILENT_LOG,
    };
  });

  afterEach(async () => {
    world.embedded.faults.clear();
    expect(world.embedded.data.locks()).toEqual([]);
    expect(SpoolSpace.of(spool)).toMatchObject({ memoryUsed: 0, memoryKept: 0, diskUsed: 0 });
    const schema = await world.services.catalog.latest();
    const tables = await schema.tables(schema.database('test'));
    const keys = tables.flatMap((table) => [
      tableKey(table.database.id, table.id),
      ...world.keys(table).map(({ key }) => key),
    ]);
    world.publish(keys.map((key) => ({ key })));
  });

  afterAll(async () => {
    await world.services.pendingStatistics.close();
    await world.services.cluster.close();
    await world.embedded.close();
  });

  return world;
}
