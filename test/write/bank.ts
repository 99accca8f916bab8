// Clients move money between accounts in every way that there is to write, while regions split, merge and move.
import { status } from '@grpc/grpc-js';
import { Int32 } from 'apache-arrow';
import { expect } from 'vitest';
import { FlightClient } from '../../src/client/flight-client.js';
import { column } from '../codec/arrow-in/columns.js';
import { diceOf } from '../random/dice.js';
import { embeddedBackend } from '../support/backend.js';
import { openGateway, selectRows } from '../support/gateway.js';
import { batchOf } from './harness.js';

export const ACCOUNTS = 20;
const OPENING_BALANCE = 100;
export const OPENING = Array.from({ length: ACCOUNTS }, (_, id) => [id, OPENING_BALANCE]);
export const CREATE_ACCOUNTS = 'CREATE TABLE accounts (id INT PRIMARY KEY, balance INT, KEY by_balance (balance))';

export function balancesBatch(rows) {
  const values = (at) => rows.map((row) => row[at]);
  return batchOf(['id', 'balance'].map((name, at) => [name, column(new Int32(), values(at))]));
}

function load(client, table, rows, onDuplicate = 'fail') {
  const batch = balancesBatch(rows);
  const options = { on_duplicate: onDuplicate };
  return client.ingest({ table, mode: 'append', schema: batch.schema, batches: [batch], options });
}

async function inTransaction(client, id, work) {
  await client.execute('START TRANSACTION WITH CONSISTENT SNAPSHOT');
  await work();
  await load(client, 'journal', [[id, 0]]);
  await client.execute('COMMIT');
}

const transferByLoad =
  (onDuplicate) =>
  (client, { id, from, to, amount }) =>
    inTransaction(client, id, async () => {
      const rows = await selectRows(client, `SELECT id, balance FROM accounts WHERE id IN (${from}, ${to})`);
      const moved = rows.map(([account, balance]) => [account, balance + (account === to ? amount : -amount)]);
      await load(client, 'accounts', moved, onDuplicate);
    });

const TRANSFERS = [
  // In autocommit it goes without locks at first, and with them after a lost race.
  async (client, { id, from, to, amount }) => {
    await client.update(
      `UPDATE accounts SET balance = balance + IF(id = ${to}, ${amount}, -${amount}) WHERE id IN (${from}, ${to})`,
    );
    await load(client, 'journal', [[id, 0]]);
  },
  transferByLoad('replace'),
  transferByLoad('merge'),
  (client, { id, from, to, amount }) =>
    inTransaction(client, id, async () => {
      await client.execute(`UPDATE accounts SET balance = balance - ${amount} WHERE id = ${from}`);
      await client.update(`UPDATE accounts SET balance = balance + ${amount} WHERE id = ${to}`);
    }),
];

/** Gives the ids of the transfers that were reported as committed. */
async function teller(client, dice, firstId, count) {
  const committed = [];
  for (let id = firstId; id < firstId + count; id++) {
    const from = dice.below(ACCOUNTS);
    const to = (from + 1 + dice.below(ACCOUNTS - 1)) % ACCOUNTS;
    const amount = 1 + dice.below(50);
    try {
      await dice.pick(TRANSFERS)(client, { id, from, to, amount });
      committed.push(id);
    } catch (error) {
      if (error.code !== status.ABORTED) throw error;
      await client.execute('ROLLBACK');
    }
    const debtAndCredit = [amount, -amount].map((balance) => [Math.sign(balance) * (ACCOUNTS + id), balance]);
    if (dice.chance(30)) await load(client, 'accounts', debtAndCredit);
  }
  return committed;
}

async function expectTotal(client) {
  for (const hint of ['USE INDEX ()', 'FORCE INDEX (by_balance)']) {
    const rows = await selectRows(client, `SELECT balance FROM accounts ${hint}`);
    expect(rows.reduce((sum, [balance]) => sum + balance, 0)).toBe(ACCOUNTS * OPENING_BALANCE);
  }
}

/** Checks the total again and again until `work` has ended, and once more. */
export async function audited(client, work) {
  let isOpen = true;
  const audit = async () => {
    while (isOpen) await expectTotal(client);
  };
  const closed = work.finally(() => {
    isOpen = false;
  });
  const [result] = await Promise.all([closed, audit()]);
  await expectTotal(client);
  return result;
}

/** At some of the calls that carry keys, changes the region that the call is for. */
export function stirRegions({ faults, regions }, dice) {
  const stir = (key) => {
    const canMerge = regions.at(key) !== regions.list().at(-1);
    dice.pick([() => regions.split(key), () => regions.moveLeader(key), () => canMerge && regions.merge(key)])();
  };
  const sometimes = { when: () => dice.chance(15), times: Infinity };
  faults.before('prewrite', ({ request }) => stir(dice.pick(request.mutations).key), sometimes);
  faults.after('prewrite', ({ request }) => stir(dice.pick(request.mutations).key), sometimes);
  faults.before('pessimisticLock', ({ request }) => stir(dice.pick(request.mutations).key), sometimes);
  faults.before('commit', ({ request }) => stir(request.keys[0]), sometimes);
  faults.before('coprocessor', ({ request }) => stir(request.ranges[0].start), sometimes);
  return stir;
}

export async function expectBankKeepsItsTotal(seed, transfersEach) {
  const { address, client, database, embedded, close } = await openGateway(await embeddedBackend());
  const tellers = [1, 2, 3, 4].map(() => new FlightClient(address));
  try {
    await client.execute(CREATE_ACCOUNTS);
    await client.execute('CREATE TABLE journal (id INT, balance INT)');
    await load(client, 'accounts', OPENING);
    for (const each of tellers) await each.execute(`USE ${database}`);
    stirRegions(embedded, diceOf(seed));
    const work = Promise.all(
      tellers.map((each, at) => teller(each, diceOf(10 * seed + at), 1 + at * transfersEach, transfersEach)),
    );
    const committed = (await audited(client, work)).flat();
    expect(committed.length).toBeGreaterThan(transfersEach);
    expect((await selectRows(client, 'SELECT id FROM journal')).flat().sort((a, b) => a - b)).toEqual(committed);
    expect(embedded.data.locks()).toEqual([]);
  } finally {
    for (const each of tellers) each.close();
    await close();
  }
}
