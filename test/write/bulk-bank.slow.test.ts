// The bank, with its money moved by commits that gateways share and by imports. Any part of one alone upsets the total.
import { status } from '@grpc/grpc-js';
import { expect, onTestFinished, test } from 'vitest';
import { FlightClient } from '../../src/client/flight-client.js';
import { integerRecordKey } from '../../src/codec/table-keys.js';
import { diceOf } from '../random/dice.js';
import { selectRows } from '../support/gateway.js';
import { ACCOUNTS, audited, balancesBatch, CREATE_ACCOUNTS, OPENING, stirRegions } from './bank.js';
import { senderOf, useFleet } from './fleet.js';
import { useCluster } from './harness.js';
import { IMPORT } from './import/support.js';

const LOANS = 120;
const JOBS_EACH = 6;

const world = useCluster();
const fleet = useFleet(world, ['a', 'b', 'c']);

/** The debts sort before the credits, both by id and by balance. */
function loansOf(job, dice) {
  const credits = Array.from({ length: LOANS }, (_, at) => [ACCOUNTS + job * LOANS + at, 1 + dice.below(50)]);
  return { credits, debts: credits.map(([id, amount]) => [-id, -amount]) };
}

async function connect({ address }) {
  const client = new FlightClient(address);
  onTestFinished(() => client.close());
  await client.execute('USE test');
  return client;
}

async function openBank(seed) {
  await world.ddl(CREATE_ACCOUNTS);
  await world.load('append', 'accounts', [balancesBatch(OPENING)]);
  return stirRegions(world.embedded, diceOf(seed));
}

/** Gives how many jobs committed. Every third starts the books afresh. */
async function lender(gateway, dice, firstJob) {
  let committed = 0;
  for (let job = firstJob; job < firstJob + JOBS_EACH; job++) {
    const { debts, credits } = loansOf(job, dice);
    const overwrite = job % 3 === 2;
    const uploads = [
      await fleet.a.upload('accounts', balancesBatch(debts)),
      await fleet.b.upload('accounts', balancesBatch(overwrite ? [...OPENING, ...credits] : credits)),
    ];
    try {
      await gateway.commit('accounts', uploads, { overwrite });
      committed++;
    } catch (error) {
      if (error.code !== status.ABORTED) throw error;
      await gateway.action('DiscardUploads', { uploads });
    }
  }
  return committed;
}

async function teller(client, dice) {
  for (let turn = 0; turn < 3 * JOBS_EACH; turn++) {
    const from = dice.below(ACCOUNTS - 1);
    await client.update(`UPDATE accounts SET balance = balance + IF(id = ${from}, -7, 7) WHERE id - ${from} IN (0, 1)`);
  }
}

test.each([1, 2])('a bank keeps its total through shared commits, with seed %i', async (seed) => {
  await openBank(seed);
  const prewrites = world.embedded.faults.served('prewrite');
  const work = Promise.all([
    lender(fleet.a, diceOf(10 * seed), 0),
    lender(fleet.b, diceOf(10 * seed + 1), JOBS_EACH),
    teller(await connect(fleet.a), diceOf(10 * seed + 2)),
  ]);
  const [first, second] = await audited(await connect(fleet.b), work);
  expect(first + second).toBeGreaterThan(JOBS_EACH);
  // This one was asked for nothing, so what it wrote was its share of the others' commits.
  expect(prewrites.map(senderOf)).toContain('c');
});

test.each([1, 2])('a bank keeps its total through imports, with seed %i', async (seed) => {
  const stir = await openBank(seed);
  const { faults } = world.embedded;
  const dice = diceOf(10 * seed);
  const stirStaging = async () => {
    const staging = (await world.tableNames()).find((name) => name !== 'accounts');
    stir(integerRecordKey((await world.table(staging)).id, BigInt(dice.below(ACCOUNTS))));
  };
  faults.before('multiIngest', stirStaging, { when: () => dice.chance(30), times: Infinity });
  const ingests = faults.count('multiIngest');
  const auditor = await connect(fleet.a);
  const work = async () => {
    for (let job = 0; job < JOBS_EACH; job++) {
      const { debts, credits } = loansOf(job, dice);
      await world.load('replace', 'accounts', [debts, OPENING, credits].map(balancesBatch), IMPORT);
      expect(await selectRows(auditor, 'SELECT MAX(id) FROM accounts')).toEqual([[credits.at(-1)[0]]]);
    }
  };
  await audited(auditor, work());
  expect(faults.count('multiIngest') - ingests).toBeGreaterThanOrEqual(JOBS_EACH);
});
