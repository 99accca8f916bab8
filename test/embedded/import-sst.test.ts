// What TiKV's ImportSST service and its checksum answer. With TIFLIGHT_RECORD=1 and a real cluster, this makes its
// recording anew. Every file goes to all peers: one that lacked it would crash.
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { tipb } from '#proto';
import { keyAfter, toHex } from '../../src/codec/bytes.js';
import { fromLong, toUint64 } from '../../src/codec/long.js';
import { encodeRegionKey } from '../../src/codec/region-key.js';
import { integerRecordKey, prefixRange, recordPrefix, recordRange } from '../../src/codec/table-keys.js';
import { Cluster } from '../../src/kv/cluster.js';
import { CHECKSUM_REQUEST, IMPORT_SST } from '../../src/kv/import/protocol.js';
import { WriteStream } from '../../src/kv/import/write-stream.js';
import { TIKV } from '../../src/kv/protocol.js';
import { DAG_REQUEST } from '../../src/kv/read/coprocessor.js';
import { contextFor } from '../../src/kv/routing/router.js';
import { scanPlan } from '../kv/support.js';
import { anyBackend, realTidb } from '../support/backend.js';
import { readRecording, recordingPath } from '../support/recordings.js';

const RECORDING = 'wire/import-sst.jsonl.gz';
/** TiDB will never give a table this id. The checksums depend on it, so every run has the same, and empties it first. */
const TABLE = 2 ** 50 - 2;
const TIMEOUT_MS = 30_000;

const key = (handle) => integerRecordKey(TABLE, BigInt(handle));
const pair = (handle, text = `value ${handle}`) => ({ key: key(handle), value: Buffer.from(text) });

async function observe(cluster) {
  const { router } = cluster.services;
  const { stores } = cluster.importer;
  const { signal } = new AbortController();
  const now = () => cluster.timestamp();
  const send = async (rpc, at, request) =>
    (await router.send(rpc, { key: at, backoff: router.backoff(), request: () => ({ ...request }) })).response;
  const answers = [];
  const all = recordRange(TABLE);

  /** As a store has just confirmed it. */
  const regionAt = async (at) => {
    const request = () => ({ key: at, version: toUint64(1) });
    return (await router.send(TIKV.get, { key: at, backoff: router.backoff(), request })).region;
  };
  const splitAt = async (at) => {
    if (Buffer.compare((await regionAt(at)).start, at) !== 0) await send(TIKV.splitRegion, at, { splitKeys: [at] });
  };
  const contextOf = (region) =>
    contextFor(
      region,
      region.peers.find(({ storeId }) => storeId === region.leaderStoreId),
      TIMEOUT_MS,
    );
  const write = async (name, batches, { commitTs, lastKey = batches.flat().at(-1).key, versionBy = 0n } = {}) => {
    const [{ key: firstKey }] = batches[0];
    const region = await regionAt(firstKey);
    const { regionId, regionEpoch } = contextOf({ ...region, version: region.version + versionBy });
    const range = { start: encodeRegionKey(firstKey), end: encodeRegionKey(lastKey) };
    const ts = toUint64(commitTs ?? (await now()));
    const opening = { meta: { uuid: randomBytes(16), range, regionId, regionEpoch } };
    const requests = batches.map((pairs) =>
      IMPORT_SST.importWrite.request.encode({ batch: { commitTs: ts, pairs } }).finish(),
    );
    const writeTo = async ({ storeId }) => {
      const stream = new WriteStream(await stores.directory.channelTo(storeId), opening, TIMEOUT_MS, signal);
      for (const request of requests.slice(0, -1)) await stream.send(request);
      return stream.finish(requests.at(-1));
    };
    try {
      const peers = [...region.peers, ...region.learners];
      const [ssts] = await Promise.all(peers.map(writeTo));
      answers.push({ name, files: ssts.map(({ cfName }) => cfName) });
      return { region, ssts };
    } catch (error) {
      answers.push({ name, refusal: /RequestToo\w+|ascending order/.exec(error.message)?.[0] ?? error.message });
    }
  };
  const ingest = async (name, { region, ssts }) => {
    const request = { context: contextOf(region), ssts };
    const options = { timeoutMs: TIMEOUT_MS };
    const { regionError } = await stores.call(region.leaderStoreId, IMPORT_SST.multiIngest, request, options);
    const { message: _, ...kinds } = regionError ?? {};
    answers.push({ name, error: Object.keys(kinds).find((kind) => !kind.startsWith('$')) ?? null });
  };
  const read = async (name, ts) => {
    const rows = [];
    for await (const pairs of cluster.snapshot(ts ?? (await now())).scan(all)) {
      rows.push(...pairs.map(({ key, value }) => [toHex(key.subarray(-1)), Buffer.from(value).toString()]));
    }
    answers.push({ name, rows });
  };
  const checksum = async (name, ranges, ts) => {
    const request = { tp: CHECKSUM_REQUEST, startTs: toUint64(ts ?? (await now())), ranges };
    const { data, otherError } = await send(TIKV.coprocessor, ranges[0].start, request);
    const { checksum, totalKvs, totalBytes } = tipb.ChecksumResponse.decode(data);
    answers.push({ name, sums: otherError ? null : [checksum, totalKvs, totalBytes].map(String) });
  };
  const low = { start: all.start, end: key(1000) };
  const dataVersion = async () => {
    const request = { tp: DAG_REQUEST, data: scanPlan(), startTs: toUint64(await now()), isCacheEnabled: true };
    const ranges = [{ start: key(90), end: key(99) }];
    return fromLong((await send(TIKV.coprocessor, key(90), { ...request, ranges })).cacheLastVersion);
  };

  await splitAt(recordPrefix(TABLE));
  await splitAt(key(1000));
  const leftOver = [];
  for await (const pairs of cluster.snapshot(await now()).scan(all)) leftOver.push(...pairs.map((it) => it.key));
  if (leftOver.length > 0) {
    const mutations = [leftOver.map((it) => ({ op: 'delete', key: it, value: new Uint8Array() }))];
    await cluster.commit({ startTs: await now(), primary: key(-1), mutations, signal });
  }

  await checksum('the checksum of nothing', [low]);
  const commitTs = await now();
  const short = await write('short values', [[pair(1), pair(2)], [pair(3)]], { commitTs });
  await read('files that are not ingested');
  const before = await dataVersion();
  await ingest('an ingest', short);
  answers.push({ name: 'the data version after it', isHigher: (await dataVersion()) > before });
  await read('just before their timestamp', commitTs - 1n);
  await read('at their timestamp', commitTs);
  await ingest('the same files again', short);
  await checksum('the checksum of three pairs', [low]);
  await checksum('the same before their timestamp', [low], commitTs - 1n);

  await ingest('an ingest of them', await write('the same pairs again', [[pair(1), pair(2), pair(3)]], { commitTs }));
  await ingest('an ingest of both', await write('a value of 256 bytes', [[pair(4, 'x'.repeat(256))]]));
  await write('a value of 255 bytes', [[pair(5, 'x'.repeat(255))]]);
  await read('after these');
  await checksum('the checksum of four pairs', [low]);
  await checksum('a key, and the keys after it', [
    { start: key(2), end: keyAfter(key(2)) },
    { start: keyAfter(key(2)), end: key(1000) },
  ]);
  await checksum('all keys with one prefix', [prefixRange(key(1).subarray(0, -1))]);

  await write('a key twice', [[pair(6)], [pair(6)]]);
  await write('keys out of order', [[pair(7), pair(6)]]);
  await write('an older epoch', [[pair(6)]], { versionBy: -1n });
  await write('a newer epoch', [[pair(6)]], { versionBy: 1n });
  await ingest('an ingest of it', await write("a range up to the region's end", [[pair(6)]], { lastKey: key(1000) }));

  // Each run cuts further to the left, and so within the region that the file is for.
  const overtaken = await write('before a split', [[pair(2000)]]);
  await splitAt(integerRecordKey(TABLE, 2n ** 62n - BigInt(Date.now())));
  await ingest('an ingest after the split', overtaken);
  await read('after the refusals');
  return answers;
}

test('ImportSST and the checksum answer as on TiKV', async () => {
  const backend = await anyBackend();
  const cluster = await Cluster.connect({ pd: backend.pd });
  onTestFinished(() => cluster.close().then(backend.close));
  const answers = await observe(cluster);
  if (realTidb && process.env.TIFLIGHT_RECORD) {
    writeFileSync(recordingPath(RECORDING), gzipSync(answers.map((answer) => `${JSON.stringify(answer)}\n`).join('')));
  }
  expect(answers).toEqual(readRecording(RECORDING));
});
