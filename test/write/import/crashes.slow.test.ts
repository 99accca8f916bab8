// An import with a fault at each of its calls in turn, those to TiDB among them.
import { expect, test } from 'vitest';
import { Catalog } from '../../../src/catalog/catalog.js';
import { RPCS } from '../../../src/embedded/calls.js';
import { Cluster } from '../../../src/kv/cluster.js';
import { TiflightError } from '../../../src/model/errors.js';
import { FAULTS } from '../crash-matrix.js';
import { useCluster } from '../harness.js';
import { IMPORT, range, rows, texts } from './support.js';

const world = useCluster();
const LIMITS = { importFileBytes: 1024, retryBudgetMs: 8, longestPauseMs: 2 };
const IDS = range(24);
const BEFORE = { create: undefined, replace: texts([900]) };

/** `inject` gets the faults, and gives a function that says whether the gateway is dead. `ddlFault` strikes DDL. */
async function runOnce(mode, inject, ddlFault = (run) => run()) {
  const { faults, pdAddress, gc } = world.embedded;
  if (mode === 'replace') {
    await world.ddl('CREATE TABLE t (id INT PRIMARY KEY, u INT UNIQUE, note TEXT)');
    await world.load('append', 't', [rows([900])]);
  }
  const cluster = await Cluster.connect({ pd: [pdAddress], limits: LIMITS });
  faults.clear();
  const isDead = inject(faults);
  const runDdl = async (...args) => {
    if (isDead()) throw new TiflightError('unavailable', 'The gateway is dead');
    return ddlFault(() => world.services.sqlServer.runDdl(...args));
  };
  const services = { cluster, catalog: new Catalog(cluster), sqlServer: { runDdl } };
  const error = await world.load(mode, 't', [rows(IDS)], { ...IMPORT, services }).then(
    () => undefined,
    (reason) => reason,
  );
  const calls = Object.keys(RPCS).map((rpc) => [rpc, faults.count(rpc)]);
  const hasDied = isDead();
  await cluster.close();
  faults.clear();
  gc.expireHolds();
  gc.advance();
  const names = await world.tableNames();
  const seen = names.includes('t') ? await world.checkedRows('t') : undefined;
  const outcome = error ? (error.kind === 'undetermined' ? 'unknown' : 'failed') : 'done';
  expect({ done: [texts(IDS)], failed: [BEFORE[mode]], unknown: [texts(IDS), BEFORE[mode]] }[outcome]).toContainEqual(
    seen,
  );
  const others = names.filter((name) => name !== 't');
  expect(hasDied ? others.filter((name) => !/^_tiflight_(staging|replaced)_/.test(name)) : others).toEqual([]);
  if (names.length > 0) await world.ddl(`DROP TABLE ${names.join(', ')}`);
  return { outcome, calls };
}

const alive = () => () => false;

test.each([
  ['create', 'a lost reply'],
  ['create', 'a kill before the call'],
  ['replace', 'a dropped request'],
  ['replace', 'a kill after the call'],
])('%s shows all of the rows or none after %s', async (mode, fault) => {
  const clean = await runOnce(mode, alive);
  expect(new Map(clean.calls).get('multiIngest')).toBeGreaterThan(1);
  const outcomes = new Set();
  for (const [rpc, count] of clean.calls) {
    for (let skip = 0; skip < count; skip++) {
      const inject = (faults) => {
        const injection = FAULTS[fault](faults, rpc, skip);
        return () => fault.includes('kill') && injection.hits > 0;
      };
      const { outcome } = await runOnce(mode, inject).catch((cause) => {
        throw new Error(`At ${rpc} number ${skip + 1}`, { cause });
      });
      outcomes.add(outcome);
    }
  }
  expect([...outcomes]).toContain(fault.includes('kill') ? 'failed' : 'done');
});

test.each([
  ['create', false, ['failed', 'failed']],
  ['create', true, ['failed', 'done']],
  ['replace', false, ['failed', 'failed', 'done']],
  ['replace', true, ['failed', 'done', 'done']],
])('%s shows all of the rows or none after a kill at any DDL; it has run: %s', async (mode, hasRun, expected) => {
  const outcomes = [];
  for (const fatal of expected.keys()) {
    let count = 0;
    const ddlFault = async (run) => {
      if (count++ < fatal) return run();
      if (hasRun) await run();
      throw new TiflightError('unavailable', 'TiDB did not answer');
    };
    outcomes.push((await runOnce(mode, () => () => count > fatal, ddlFault)).outcome);
  }
  expect(outcomes.map((outcome) => (outcome === 'unknown' ? 'failed' : outcome))).toEqual(expected);
});
