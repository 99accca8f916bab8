import * as zstd from '@bokuweb/zstd-wasm';
import { compressFrameSync } from 'lz4-napi';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { flight, flightsql } from '#proto';
import { codecOf } from '../../src/codec/arrow-in/ipc/codecs.js';
import { pack, unpack } from '../../src/flight/transport/messages.js';
import { selectRows } from '../support/gateway.js';
import { mutateBytes, randomOf } from './random.js';
import { DEEP_QUERIES, descriptorOf, mutatedQuery, plan } from './sql.js';
import { openTarget } from './target.js';
import { COLUMNS, compressedStream, mutateStream, nullStream, streamOf } from './uploads.js';

const { IfMissing, IfPresent } = flightsql.CommandStatementIngest;
const ZSTD = 1;
const hex = (bytes) => Buffer.from(bytes).toString('hex');
const action = (type, name, fields) =>
  flight.Action.encode({ type, body: pack(name, flightsql[name].encode(fields).finish()) }).finish();

/** Defines the tests. Each tries `rounds` inputs, or a multiple, and every fault names its input or its seed. */
export function fuzz(rounds, firstSeed) {
  const seeds = (count = rounds) => Array.from({ length: count }, (_, at) => firstSeed + at);
  let target;
  beforeAll(async () => {
    target = await openTarget();
  });
  afterAll(() => target?.close());
  beforeEach(async () => {
    target.faults.length = 0;
    expect(await plan(target, 'USE fixture')).toBeDefined();
  });
  const expectUnharmed = async () => {
    expect(target.faults).toEqual([]);
    expect(await selectRows(target.client, "SELECT 'alive'")).toEqual([['alive']]);
  };

  test('mutated queries', async () => {
    let planned = 0;
    for (const seed of seeds(3 * rounds)) if (await plan(target, mutatedQuery(randomOf(seed)))) planned++;
    await expectUnharmed();
    expect(planned).toBeGreaterThan(rounds / 4);
  });

  test('deeply nested queries', async () => {
    for (const query of DEEP_QUERIES) await plan(target, query);
    await expectUnharmed();
  });

  test('an altered ticket reads nothing', async () => {
    const [{ ticket }] = (await plan(target, 'SELECT * FROM t_int')).endpoint;
    const read = (bytes) => target.send(hex(bytes), 'DoGet', [flight.Ticket.encode({ ticket: bytes }).finish()]);
    for (const seed of seeds()) {
      const altered = mutateBytes(randomOf(seed), ticket.ticket);
      if (!altered.equals(ticket.ticket)) expect(await read(altered)).toBeUndefined();
    }
    expect(await read(ticket.ticket)).toBeDefined();
    await expectUnharmed();
  });

  test('mutated commands and actions', async () => {
    const query = 'SELECT id FROM t_int WHERE id = 1';
    const info = await plan(target, query);
    const commands = [
      descriptorOf('CommandStatementQuery', { query }),
      descriptorOf('CommandGetSqlInfo', { info: [0, 1, 508] }),
      descriptorOf('CommandGetTables', { tableNameFilterPattern: 't\\_i%', includeSchema: true }),
      descriptorOf('CommandGetPrimaryKeys', { table: 't_int' }),
      descriptorOf('CommandPreparedStatementQuery', { preparedStatementHandle: Buffer.alloc(12) }),
      { type: flight.FlightDescriptor.DescriptorType.PATH, path: ['fixture', 't_int'] },
    ].map((descriptor) => flight.FlightDescriptor.encode(descriptor).finish());
    const actions = [
      action('CreatePreparedStatement', 'ActionCreatePreparedStatementRequest', { query }),
      action('EndTransaction', 'ActionEndTransactionRequest', { transactionId: Buffer.alloc(16), action: 1 }),
      action('BeginSavepoint', 'ActionBeginSavepointRequest', { transactionId: Buffer.alloc(16) }),
      action('CancelQuery', 'ActionCancelQueryRequest', { info: flight.FlightInfo.encode(info).finish() }),
      ...['SetSessionOptions', 'CancelFlightInfo', 'RenewFlightEndpoint'].map((type) =>
        flight.Action.encode({ type, body: commands[0] }).finish(),
      ),
    ];
    for (const seed of seeds(2 * rounds)) {
      const random = randomOf(seed);
      const method = random.pick([
        'GetFlightInfo',
        'GetSchema',
        'PollFlightInfo',
        'ListFlights',
        'DoPut',
        'DoAction',
        'DoAction',
      ]);
      const bytes = mutateBytes(random, random.pick(method === 'DoAction' ? actions : commands));
      await target.send(`${method} ${hex(bytes)}`, method, [bytes]);
    }
    await expectUnharmed();
  });

  test('a mutated upload is written whole, or refused and not at all', async () => {
    const { client, database } = target;
    // It starts the library, which breaks if that is done twice.
    await codecOf(ZSTD);
    const compressed = (rows) =>
      [compressFrameSync, zstd.compress].map((compress, codec) => compressedStream(codec, compress, rows));
    const streams = [...compressed(6), ...COLUMNS.map(streamOf)];
    const types = ['INT', 'INT', ...COLUMNS.map(([type]) => type)];
    const put = (label, flightDescriptor, messages) =>
      target.send(
        label,
        'DoPut',
        [{ flightDescriptor }, ...messages].map((data) => flight.FlightData.encode(data).finish()),
      );
    const ingest = (table) => {
      const tableDefinitionOptions = { ifNotExist: IfMissing.MISSING_CREATE, ifExists: IfPresent.PRESENT_APPEND };
      return descriptorOf('CommandStatementIngest', { schema: database, table, tableDefinitionOptions });
    };
    const prepared = async (table) => {
      const query = `INSERT INTO ${database}.${table} VALUES (?)`;
      const request = action('CreatePreparedStatement', 'ActionCreatePreparedStatementRequest', { query });
      const { body } = flight.Result.decode((await target.send(query, 'DoAction', [request]))[0]);
      return descriptorOf(
        'CommandPreparedStatementUpdate',
        flightsql.ActionCreatePreparedStatementResult.decode(unpack(body).body),
      );
    };
    const routes = [];
    for (const [at, type] of types.entries()) {
      await client.execute(`CREATE TABLE t${at} (v ${type})`);
      expect(await put(type, ingest(`t${at}`), streams[at]), type).toBeDefined();
      routes.push([ingest(`t${at}`), ingest(`t${at}`), await prepared(`t${at}`)]);
    }
    for (const huge of [...compressed(9 << 20), nullStream(2 ** 31 - 1)]) {
      for (const route of routes[0]) expect(await put('too large', route, huge)).toBeUndefined();
    }
    const written = types.map(() => 6);
    for (const seed of seeds(2 * rounds)) {
      const random = randomOf(seed);
      const at = random.below(types.length);
      const replies = await put(`seed ${seed}`, random.pick(routes[at]), mutateStream(random, streams[at]));
      const result = replies && flightsql.DoPutUpdateResult.decode(flight.PutResult.decode(replies[0]).appMetadata);
      written[at] += Number(result?.recordCount ?? 0);
    }
    await expectUnharmed();
    for (const [at, rows] of written.entries()) {
      expect(await selectRows(client, `SELECT v FROM t${at}`)).toHaveLength(rows);
    }
  });
}
