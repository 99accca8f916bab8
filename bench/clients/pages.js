// The client that takes a query's coprocessor pages as the gateway would. Arguments: PD and a database.
import { createInterface } from 'node:readline';
import { flight } from '#proto';
import { IpcDecoder } from '../../dist/codec/arrow-in/ipc/ipc-decoder.js';
import { PageConverter } from '../../dist/codec/arrow-out/page-converter.js';
import { arrowSchema, schemaHeader } from '../../dist/codec/arrow-out/schema.js';
import { openServices } from '../../dist/server/gateway.js';
import { Session } from '../../dist/session/session.js';
import { SILENT_LOG } from '../../dist/telemetry/log.js';

const [pd, database] = process.argv.slice(2);
const services = await openServices({ pd: pd.split(','), log: SILENT_LOG });
const session = new Session(services);
const { signal } = new AbortController();
const execute = async (sql) => session.execute(await session.parse(sql, signal), session.context(signal));

/** The result's columns, and a stream of pages for each region. */
async function open(sql) {
  const { plan, regions } = await execute(sql);
  const snapshot = services.cluster.snapshot(plan.snapshotTs);
  const streams = regions.map((ranges) => snapshot.coprocess({ ...plan.relation.request, ranges }));
  return { columns: plan.columns, streams };
}

/** One converter for each region, as in the gateway. */
function* framesOf({ columns, streams }) {
  for (const pages of streams) {
    const converter = new PageConverter(columns);
    for (const page of pages) yield* converter.frames(page);
  }
}

async function countRows(recording) {
  const decoder = new IpcDecoder();
  await decoder.push(schemaHeader(arrowSchema(recording.columns)), new Uint8Array());
  let rows = 0;
  for (const frame of framesOf(recording)) {
    const { dataHeader, dataBody } = flight.FlightData.decode(frame);
    rows += (await decoder.push(dataHeader, dataBody)).numRows;
  }
  return rows;
}

/** Of the whole process, so the garbage collector's threads count. */
function cpuSecondsOf(recording) {
  const start = process.cpuUsage();
  for (const _frame of framesOf(recording));
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1e6;
}

const METHODS = {
  /** Records the pages, and then times their conversion into Flight frames. */
  async convert(sql, runs) {
    const { columns, streams } = await open(sql);
    const recording = { columns, streams: streams.map(() => []) };
    for (const [at, pages] of streams.entries()) for await (const page of pages) recording.streams[at].push(page);
    return {
      rows: await countRows(recording),
      cpuSeconds: Array.from({ length: runs }, () => cpuSecondsOf(recording)),
      encodings: [...new Set(recording.streams.flat().map(({ encoding }) => encoding))],
    };
  },
};

await execute(`USE ${database}`);
await execute('SET tiflight_cache = OFF');
for await (const line of createInterface(process.stdin)) {
  const [method, ...args] = JSON.parse(line);
  console.log(JSON.stringify(await METHODS[method](...args)));
}
await services.close();
