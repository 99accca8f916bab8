// A commit that two gateways share, with one of them killed or silent at each of its steps.
import { describe, expect, test, vi } from 'vitest';
import { prefixRange, tablePrefix } from '../../src/codec/table-keys.js';
import { asPair } from '../codec/row/recorded-tables.js';
import { gate } from '../kv/support.js';
import { notes } from '../support/gateway.js';
import { senderOf, useFleet } from './fleet.js';
import { useCluster } from './harness.js';

const IMPATIENT = { retryBudgetMs: 30, longestPauseMs: 2 };
const [OLD, NEW] = [notes(3, 0, 299), notes(299)];
const texts = (rows) => rows.map((row) => row.join('|')).sort();

const world = useCluster();
let tableCount = 0;

async function readKeys(table) {
  const { cluster } = world.services;
  const found = [];
  const snapshot = cluster.snapshot(await cluster.timestamp());
  for await (const batch of snapshot.scan(prefixRange(tablePrefix(table.id)))) found.push(...batch.map(asPair));
  return found;
}

/** `a` coordinates. Gives what the client was told, once that has been checked against the table. */
async function runOnce(fleet, overwrite, inject, beforeHealing = () => {}) {
  const { gc, data } = world.embedded;
  const name = `t${++tableCount}`;
  await world.ddl(`CREATE TABLE ${name} (id INT PRIMARY KEY, note VARCHAR(40), UNIQUE (note))`);
  await fleet.commit(name, [await fleet.a.upload(name, OLD)]);
  const uploads = [await fleet.a.upload(name, NEW.slice(0, 150)), await fleet.b.upload(name, NEW.slice(150))];
  const table = await world.table(name);
  inject();
  const { rows, details } = await fleet.commit(name, uploads, { overwrite });
  await beforeHealing();
  // As another client sees them while the locks may still be there.
  const seen = await readKeys(table);
  await fleet.heal();
  gc.expireHolds();
  gc.advance();
  expect([data.locks(), seen]).toEqual([[], world.keys(table).map(asPair)]);
  const [all, none] = [texts(overwrite ? NEW : [...OLD, ...NEW]), texts(OLD)];
  const outcome = rows ? 'committed' : /unknown whether/.test(details) ? 'unknown' : 'failed';
  expect({ committed: [all], failed: [none], unknown: [all, none] }[outcome]).toContainEqual(
    await world.checkedRows(name),
  );
  await fleet.a.action('DiscardUploads', { uploads });
  await world.ddl(`DROP TABLE ${name}`);
  return outcome;
}

/** `strike(skip, kill)` has `kill` called at a step, for each step in turn until there is none left. */
async function outcomesOf(fleet, overwrite, victim, strike) {
  const outcomes = new Set();
  for (let skip = 0, isStruck = true; isStruck; skip++) {
    isStruck = false;
    const kill = () => {
      if (!isStruck) fleet.cutOff(victim);
      isStruck = true;
    };
    const outcome = await runOnce(fleet, overwrite, () => strike(skip, kill)).catch((cause) => {
      throw new Error(`At step ${skip + 1}`, { cause });
    });
    if (isStruck) outcomes.add(outcome);
    else expect(outcome).toBe('committed');
  }
  return [...outcomes].sort();
}

describe.each([
  ['the coordinator', 'a', ['committed', 'failed', 'unknown']],
  ['the other gateway', 'b', ['committed', 'failed']],
])('with %s killed', (_, victim, expected) => {
  const fleet = useFleet(world, ['a', 'b'], IMPATIENT);

  test.each([
    ['before', false],
    ['after', true],
  ])('%s any write to a store, all rows are written or none (overwrite: %s)', async (moment, overwrite) => {
    const strike = (skip, kill) => {
      const { faults } = world.embedded;
      let seen = 0;
      const when = () => seen++ === skip;
      for (const rpc of ['prewrite', 'commit', 'resolveLock']) {
        let struck;
        const note = (call) => {
          struck = call;
          kill();
        };
        faults.before(rpc, note, { when });
        const isLost = (call) => call === struck && senderOf(call) === victim;
        faults[moment === 'before' ? 'dropRequest' : 'loseReply'](rpc, { when: isLost });
      }
    };
    expect(await outcomesOf(fleet, overwrite, victim, strike)).toEqual(expected);
  });

  test('at any call between the gateways, all rows are written or none', async () => {
    const strike = (skip, kill) => {
      let seen = 0;
      // Only a request or a reply holds JSON.
      for (const link of fleet.links) link.onData = (data) => data.includes('{"') && seen++ === skip && kill();
    };
    expect(await outcomesOf(fleet, false, victim, strike)).toEqual(['committed', 'failed']);
  });
});

describe('with the gateways silent to each other', () => {
  const fleet = useFleet(world, ['a', 'b'], { ...IMPATIENT, heartbeatMs: 300 });
  const silence = () => {
    for (const link of fleet.links) link.set('silent');
  };

  test('a share that goes on prewriting after the rollback clears its locks and its spool', async () => {
    const { faults, data } = world.embedded;
    const late = gate();
    const inject = () =>
      faults.before('prewrite', () => silence() ?? late.opened, { when: (call) => senderOf(call) === 'b' });
    const letThrough = async () => {
      const served = faults.served('resolveLock');
      late.open();
      await vi.waitUntil(() => served.some((call) => senderOf(call) === 'b') && data.locks().length === 0, 20_000);
    };
    expect(await runOnce(fleet, false, inject, letThrough)).toBe('failed');
    expect(fleet.spooledBytes()).toBe(0);
  });
});
