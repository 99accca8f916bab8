// The embedded coprocessor evaluates with the gateway's own functions, so only a real TiKV can show that a signature
// means what the function table takes it for.
import { expect, onTestFinished, test } from 'vitest';
import { tipb } from '#proto';
import { Catalog } from '../../src/catalog/catalog.js';
import { chunkWidth, splitChunk } from '../../src/codec/chunk/chunk.js';
import { readValues } from '../../src/codec/chunk/values.js';
import { toInt64, toUint64 } from '../../src/codec/long.js';
import { integerRecordKey } from '../../src/codec/table-keys.js';
import { Cluster } from '../../src/kv/cluster.js';
import { TIKV } from '../../src/kv/protocol.js';
import { Dag } from '../../src/planner/pushdown/dag.js';
import { whyNotPushed } from '../../src/planner/pushdown/tikv-expr.js';
import { columnRef } from '../../src/sql/bound/expr.js';
import { FUNCTIONS, findFunction } from '../../src/sql/functions/table.js';
import { anyBackend } from '../support/backend.js';
import { bindSql, protocolText } from '../support/evaluate-sql.js';
import { openGateway } from '../support/gateway.js';
import { fromHex, readRecording } from '../support/recordings.js';
import { expectRecording } from './recorder.js';

const RECORDING = 'wire/signatures.jsonl.gz';
const DAG_REQUEST = 103;

const COLUMNS =
  'i BIGINT, u BIGINT UNSIGNED, n INT, f FLOAT, r DOUBLE, d DECIMAL(8,3), w DECIMAL(40,5), s VARBINARY(20)';
const ROWS = [
  "0, 0, 0, 0, 0, 0, 0, ''",
  "5, 3, 1, 0.1, 2.5, 2.5, 2.5, 'a'",
  "-5, 18446744073709551615, 63, -0.1, -2.5, -2.5, -2.5, 'é'",
  "9223372036854775807, 9223372036854775808, 64, 3e38, 1.7e308, 99999.999, 99999999999999999999999999999999999.5, x'00ff'",
  "-9223372036854775808, 1, -1, -3e38, -1.7e308, -99999.999, -99999999999999999999999999999999999.99999, 'trailing '",
  "-1, 4294967296, 65, 1e-40, -0.25, -0.001, -0.49999, '0'",
  "255, 128, 7, 16777217, 4.9e-324, 0.499, 12345678901234567890.00001, 'tiflight'",
  'NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL',
];
const EXPRESSIONS = [
  ...[
    'i & u',
    'i | n',
    'u ^ i',
    '~i',
    '~u',
    'i << n',
    'u << n',
    'i >> n',
    'u >> n',
    'n >> u',
    'BIT_COUNT(i)',
    'BIT_COUNT(u)',
  ],
  ...['ABS(i)', 'ABS(n)', 'ABS(r)', 'ABS(f)', 'SIGN(r)', 'SIGN(i)', 'SQRT(r)', 'CRC32(s)', 'CAST(f AS DOUBLE)'],
  ...['CEIL(r)', 'CEIL(d)', 'CEIL(w)', 'FLOOR(r)', 'FLOOR(d)', 'FLOOR(w)', 'ROUND(d)', 'ROUND(w)'],
];

test('each of these signatures gives what TiKV gave', async () => {
  const backend = await anyBackend();
  const { client, database, close } = await openGateway(backend);
  const cluster = await Cluster.connect({ pd: backend.pd });
  onTestFinished(() => cluster.close().then(close));
  await client.execute(`CREATE TABLE edges (id INT PRIMARY KEY, ${COLUMNS})`);
  await client.execute(`INSERT INTO edges VALUES ${ROWS.map((row, id) => `(${id}, ${row})`)}`);
  const table = await (await new Catalog(cluster).latest()).tableIn(database, 'edges');
  const scanned = table.columns.map((column, id) => ({ id, column }));
  const refs = Object.fromEntries(scanned.map(({ id, column }) => [column.name, columnRef(id, column.type)]));
  const { router } = cluster.services;
  const startTs = toUint64(await cluster.timestamp());

  const storeValue = async (expr, id) => {
    const value = { id: scanned.length, name: 'first', args: [expr], type: expr.type };
    const scan = Dag.tableScan(table, scanned, false, { newCollations: true, settings: {} });
    const [start, end] = [id, id + 1].map((handle) => integerRecordKey(table.id, BigInt(handle)));
    const data = scan.aggregate([], [value]).request([value.id]).dag;
    const request = () => ({ tp: toInt64(DAG_REQUEST), data, ranges: [{ start, end }], startTs });
    const { response } = await router.send(TIKV.coprocessor, { key: start, backoff: router.backoff(), request });
    const { error, chunks } = tipb.SelectResponse.decode(response.data);
    if (error) return error.code;
    const [column] = splitChunk(chunks[0].rowsData, [chunkWidth(expr.type)]);
    return protocolText(expr.type, readValues(column, expr.type)[0]);
  };

  const answers = [];
  for (const sql of EXPRESSIONS) {
    const expr = bindSql(sql, {}, refs);
    expect(whyNotPushed(expr, []), sql).toBeUndefined();
    const signature = tipb.ScalarFuncSig[findFunction(expr.name).tikv.signatureOf(expr)];
    answers.push({ sql, signature, values: await Promise.all(ROWS.map((_, id) => storeValue(expr, id))) });
  }
  expectRecording(RECORDING, answers);
});

const signaturesIn = (part) =>
  typeof part === 'object' && part !== null && !(part instanceof Uint8Array)
    ? [tipb.ScalarFuncSig[part.sig], ...Object.values(part).flatMap(signaturesIn)]
    : [];

test('every signature that the gateway sends is in a recording', () => {
  const plans = readRecording('wire/coprocessor.jsonl.gz').map(({ dag }) => tipb.DAGRequest.decode(fromHex(dag)));
  const recorded = new Set([...signaturesIn(plans), ...readRecording(RECORDING).map(({ signature }) => signature)]);
  const sent = FUNCTIONS.flatMap(({ tikv }) => tikv?.signatures ?? []).map((number) => tipb.ScalarFuncSig[number]);
  expect(sent.filter((name) => !recorded.has(name))).toEqual([]);
});
