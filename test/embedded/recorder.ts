import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished } from 'vitest';
import { integerRecordKey, recordRange } from '../../src/codec/table-keys.js';
import { Cluster } from '../../src/kv/cluster.js';
import { TIKV } from '../../src/kv/protocol.js';
import { anyBackend, realTidb } from '../support/backend.js';
import { readRecording, recordingPath } from '../support/recordings.js';

/** Runs bare calls on a region of their own, and compares what `observe` made of the answers with a real cluster's. */
export async function expectAsRecorded(name, observe) {
  const backend = await anyBackend();
  const cluster = await Cluster.connect({ pd: backend.pd });
  onTestFinished(() => cluster.close().then(backend.close));
  const { router } = cluster.services;
  // TiDB will never give a table this id.
  const table = 2 ** 50 + Date.now();
  const send = async (rpc, key, request) =>
    (await router.send(rpc, { key, backoff: router.backoff(), request: () => ({ ...request }) })).response;
  for (const bound of Object.values(recordRange(table))) await send(TIKV.splitRegion, bound, { splitKeys: [bound] });
  const answers = await observe({
    send,
    key: (handle) => integerRecordKey(table, BigInt(handle)),
    now: () => cluster.timestamp(),
  });
  expectRecording(name, answers);
}

/** With TIFLIGHT_RECORD on a real cluster, it first renews the recording. */
export function expectRecording(name, answers) {
  if (realTidb && process.env.TIFLIGHT_RECORD) {
    writeFileSync(recordingPath(name), gzipSync(answers.map((answer) => `${JSON.stringify(answer)}\n`).join('')));
  }
  expect(answers).toEqual(readRecording(name));
}
