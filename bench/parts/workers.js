// What a row costs with one worker and with two, in CPU time, which other work on the machine disturbs least.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { Client, credentials } from '@grpc/grpc-js';
import { flight, flightsql } from '#proto';
import { FlightClient } from '../../dist/client/flight-client.js';
import { batchMessages } from '../../dist/codec/arrow-out/batch-messages.js';
import { schemaHeader } from '../../dist/codec/arrow-out/schema.js';
import { pack, SERVICE_PATH } from '../../dist/flight/transport/messages.js';
import { median } from '../contest.js';
import { createTable, lineitemFolder } from '../data.js';
import { childrenOf, cpuSecondsOf, peakMibOf, sum } from '../processes.js';

const REGIONS = 8;
const WARMING_SCANS = 2;
const WARMING_JOBS = 1;
/** TPC-H's highest order key at scale 1. */
const ORDER_KEYS = 6_000_000;

/** `costOf` gives the CPU seconds that each process spends on a step. */
async function startWorkers(stage, count) {
  const { gateway, client } = await stage.tiflight('--workers', String(count));
  await client.ask('update', 'SET tiflight_cache = OFF');
  const pids = count > 1 ? childrenOf(gateway.child.pid) : [gateway.child.pid];
  const costOf = async (step) => {
    const before = pids.map(cpuSecondsOf);
    await step();
    return pids.map((pid, at) => cpuSecondsOf(pid) - before[at]);
  };
  return { address: gateway.address, client, costOf, peakMib: () => Math.max(...pids.map(peakMibOf)) };
}

/** From the cost of each run to each process. */
function perRow(costs, rows) {
  const shares = costs[0].map((_, at) => sum(costs.map((cost) => cost[at])) / sum(costs.flat()));
  return { microsecondsPerRow: (1e6 * median(costs.map(sum))) / rows, shares };
}

async function measureScans({ client, costOf }, { data, runs }) {
  const scan = async () => assert.deepEqual(await client.ask('stream', 'SELECT * FROM spread', false), data.totals);
  const costs = [];
  while (costs.length < WARMING_SCANS + runs) costs.push(await costOf(scan));
  return perRow(costs.slice(WARMING_SCANS), data.rows);
}

function callsTo(address) {
  const grpc = new Client(address, credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
  const json = (bytes) => JSON.parse(Buffer.from(bytes).toString());
  return {
    async action(type, body) {
      const request = flight.Action.encode({ type, body: Buffer.from(JSON.stringify(body)) }).finish();
      const call = grpc.makeServerStreamRequest(`${SERVICE_PATH}DoAction`, Buffer.from, flight.Result.decode, request);
      return json((await call.toArray())[0].body);
    },
    async upload(database, schema, batches) {
      const { IfMissing, IfPresent } = flightsql.CommandStatementIngest;
      const tableDefinitionOptions = { ifNotExist: IfMissing.MISSING_FAIL, ifExists: IfPresent.PRESENT_APPEND };
      const command = { table: 'copy', schema: database, tableDefinitionOptions, options: { upload: 'true' } };
      const cmd = pack('CommandStatementIngest', flightsql.CommandStatementIngest.encode(command).finish());
      const flightDescriptor = { type: flight.FlightDescriptor.DescriptorType.CMD, cmd };
      const call = grpc.makeBidiStreamRequest(`${SERVICE_PATH}DoPut`, Buffer.from, Buffer.from);
      const send = (message) => call.write(flight.FlightData.encode(message).finish());
      send({ flightDescriptor, dataHeader: schemaHeader(schema) });
      for (const batch of batches) for (const message of batchMessages(batch)) send(message);
      return json(flight.PutResult.decode((await call.end().toArray())[0]).appMetadata).upload;
    },
    close: () => grpc.close(),
  };
}

/** The workers take the uploads in turn, as a job's writers would have them do, and the first is asked to commit. */
async function measureJob({ address, costOf, peakMib }, { data, runs }, bench) {
  const { database } = bench;
  const [reader, committer] = [new FlightClient(address), callsTo(address)];
  const holders = (await committer.action('ListGateways', {})).gateways.map((url) => callsTo(new URL(url).host));
  try {
    const { schema, tickets } = await reader.execute(`SELECT * FROM ${database}.spread`);
    const parts = tickets.map(() => []);
    for (const [at, ticket] of tickets.entries()) for await (const batch of reader.read(ticket)) parts[at].push(batch);
    const job = async () => {
      await createTable(bench, 'copy', 'lineitem');
      const uploads = [];
      const upload = await costOf(async () => {
        for (const [at, batches] of parts.entries())
          uploads.push(await holders[at % holders.length].upload(database, schema, batches));
      });
      const commit = await costOf(async () => {
        const { rows } = await committer.action('CommitUploads', {
          job: randomUUID(),
          uploads,
          database,
          table: 'copy',
        });
        assert.equal(rows, data.rows);
      });
      await bench.cluster.tidb?.check(`${database}.copy`, data.totals);
      return { upload, commit };
    };
    const jobs = [];
    while (jobs.length < WARMING_JOBS + runs) jobs.push(await job());
    const figuresOf = (step) =>
      perRow(
        jobs.slice(WARMING_JOBS).map((costs) => costs[step]),
        data.rows,
      );
    return { upload: figuresOf('upload'), commit: figuresOf('commit'), peakMib: peakMib() };
  } finally {
    for (const client of [reader, committer, ...holders]) client.close();
  }
}

export async function workers(bench, stage) {
  const { cluster, database, scale, runs } = bench;
  const [one, two] = [await startWorkers(stage, 1), await startWorkers(stage, 2)];
  const folder = lineitemFolder(scale);
  const totals = await one.client.ask('source_totals', folder, 'lineitem');
  const target = { runs, data: { totals, rows: Number(totals['COUNT(*)']) } };
  const cuts = Array.from({ length: REGIONS - 1 }, (_, at) => Math.round(((at + 1) * scale * ORDER_KEYS) / REGIONS));
  await createTable(bench, 'spread', 'lineitem');
  await cluster.runDdl(`SPLIT TABLE spread BY ${cuts.map((key) => `(${key}, 0)`)}`, database);
  await one.client.ask('load', 'spread', folder, 'lineitem');
  const scans = [await measureScans(one, target), await measureScans(two, target)];
  return { rows: target.data.rows, scans, job: await measureJob(two, target, bench) };
}
