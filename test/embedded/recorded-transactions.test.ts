import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { expect, test } from 'vitest';
import { tipb } from '#proto';
import { fromLong, toUint64 } from '../../src/codec/long.js';
import { decodeRegionKey } from '../../src/codec/region-key.js';
import { RPCS } from '../../src/embedded/calls.js';
import { peerIdOf } from '../../src/embedded/pd/region-messages.js';
import { fromHex, readRecording } from '../support/recordings.js';
import { plain, startCluster } from './support.js';

const SKIPPED = {
  'skip-constraint-check': 'tiflight never turns the checks off',
  'resolve-several-transactions': "only TiDB's GC sends txn_infos",
  'flush-generations': 'tiflight does not use pipelined transactions',
  'store-identity': 'tiflight sends no cluster id to a store; the health check has a test of its own',
  'pd-scatter': 'tiflight does not scatter regions',
};

const SKIPPED_CALLS = [
  // tiflight never makes these.
  '/pdpb.PD/GetRegionByID',
  '/pdpb.PD/BatchScanRegions',
  '/pdpb.PD/UpdateGCSafePoint',
  // Recorded only as the echo of the last one.
  '/pdpb.PD/GetGCSafePoint',
];

const TEXTS = ['abort', 'retryable', 'message', 'otherError'];
/** Of these, only the presence can be the same on another cluster. */
const INCIDENTAL = [
  'cacheLastVersion',
  'memberId',
  'name',
  'clientUrls',
  'address',
  'physical',
  'logical',
  'entrySize',
  'TTL',
];

const scenarios = readRecording('wire/transactions.jsonl.gz');
const rpcAt = (path) => Object.keys(RPCS).find((name) => RPCS[name].path === path);

/** Translates between the recorded cluster's ids and epochs and those of the embedded one. */
class Replay {
  regionIds = new Map();
  peerIds = new Map();

  constructor(
    readonly cluster,
    readonly wire,
    readonly recordedRegion,
  ) {
    const [start, end] = [recordedRegion.start_key, recordedRegion.end_key].map((key) => decodeRegionKey(fromHex(key)));
    cluster.regions.split([start, end]);
    this.versionShift = cluster.regions.at(start).version - Number(recordedRegion.region_epoch.version);
    this.learn(recordedRegion);
  }

  learn({ id, start_key, peers }) {
    const region = this.cluster.regions.at(decodeRegionKey(fromHex(start_key)));
    this.regionIds.set(id, String(region.id));
    this.peerIds.set(peers[0].id, String(peerIdOf(region, 1)));
  }

  async send(step, rpc) {
    const request = RPCS[rpc].request.decode(fromHex(step.request_hex));
    const { context, header } = request;
    if (context) {
      context.regionId = toUint64(this.regionIds.get(`${context.regionId}`) ?? fromLong(context.regionId));
      context.peer.id = toUint64(this.peerIds.get(`${context.peer.id}`) ?? fromLong(context.peer.id));
      if (context.regionEpoch) context.regionEpoch.version = context.regionEpoch.version.add(this.versionShift);
      return this.wire.send(this.cluster.storeAddress(1), rpc, request);
    }
    const isRightCluster = fromLong(header?.clusterId) > 1n;
    if (isRightCluster) request.header = (await this.wire.pd('getMembers')).header;
    return this.wire.send(this.cluster.pdAddress, rpc, request);
  }

  /** Takes one field of a recorded reply into the embedded cluster's terms. */
  translate = (name, value) => {
    if (name === 'regionEpoch') return { ...value, version: String(Number(value.version) + this.versionShift) };
    if (name === 'regionId') return this.regionIds.get(value) ?? value;
    if (name === 'storePeerId') return this.peerIds.get(value);
    if (value?.regionEpoch) return { ...value, id: this.regionIds.get(value.id) };
    if (value?.storeId) return { ...value, id: this.peerIds.get(value.id) };
    return value;
  };
}

function essential(name, value) {
  if (TEXTS.includes(name) || INCIDENTAL.includes(name) || name === 'clusterId') return 'present';
  if (name === 'binaryVersion') return undefined;
  if (name === 'data') return plain(tipb.SelectResponse.decode(fromHex(value)));
  // After the region itself, TiKV lists as many of its left neighbours as it guesses were split off.
  return name === 'currentRegions' ? value.slice(0, 1) : value;
}

const rewrite = (value, change) => JSON.parse(JSON.stringify(value, change));

test('every skipped scenario exists', () => {
  expect(scenarios.map(({ id }) => id)).toEqual(expect.arrayContaining(Object.keys(SKIPPED)));
});

test.each(scenarios.filter(({ id }) => !(id in SKIPPED)))('$id goes as it went on TiKV', async (scenario) => {
  const { cluster, wire } = await startCluster({ stores: 1 });
  const replay = new Replay(cluster, wire, scenario.region);
  for (const [index, step] of scenario.steps.entries()) {
    if (SKIPPED_CALLS.includes(step.rpc)) continue;
    const rpc = rpcAt(step.rpc);
    const where = `step ${index}, ${rpc}`;
    if (step.status) {
      await expect(replay.send(step, rpc), where).rejects.toMatchObject({ code: status[step.status.code] });
      continue;
    }
    const response = await replay.send(step, rpc);
    if (rpc === 'splitRegion') for (const region of step.response.regions ?? []) replay.learn(region);
    const recorded = rewrite(plain(RPCS[rpc].response.decode(fromHex(step.response_hex))), essential);
    expect(rewrite(plain(response), essential), where).toEqual(rewrite(recorded, replay.translate));
    // The next step was recorded after this entry had expired.
    if (step.request.TTL === '1') await sleep(2000);
  }
});
