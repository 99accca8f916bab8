import { tmpdir } from 'node:os';
import { expect, onTestFinished, test } from 'vitest';
import { entriesOf, Stage } from '../../src/write/transaction/stages.js';

const SPOOL = { memoryBytes: 2 ** 20, diskBytes: 2 ** 20, directory: tmpdir() };

async function stageOf(op, at) {
  const stage = new Stage(SPOOL);
  onTestFinished(() => stage.release());
  stage.spool.addEntry({ op, row: 9 - at, key: Buffer.from('key'), value: Buffer.of(at) });
  await stage.spool.finish();
  return stage;
}

test.each([
  ['insert delete', []],
  ['insert delete lock', ['lock 2']],
  ['insert delete insert lock', ['insert 2']],
  ['insert overwrite', ['insert 1']],
  ['delete insert lock', ['overwrite 1']],
  ['overwrite delete lock', ['delete 1']],
  ['lock lock', ['lock 0']],
])('statements that %s one key come to %j', async (ops, expected) => {
  const net = [];
  for await (const batch of entriesOf(await Promise.all(ops.split(' ').map(stageOf)))) net.push(...batch);
  expect(net.map(({ op, value }) => `${op} ${value[0]}`)).toEqual(expected);
});
