import { describe, expect, onTestFinished, test } from 'vitest';
import { startServe } from '../../scripts/serve-process.js';
import { FlightClient } from '../../src/client/flight-client.js';
import { loadNotes, notes } from '../support/gateway.js';
import { FAULTS, outcomesUnder, PATHS } from '../write/crash-matrix.js';
import { useCluster } from '../write/harness.js';

const world = useCluster();

describe.each(Object.keys(FAULTS))('%s', (fault) => {
  test.each(Object.keys(PATHS))('at any call of %s leaves all rows or none, as reported', async (name) => {
    // One-phase commit makes no call after the one that commits, so a gateway that is killed never learns of success.
    const isNeverTold = name === 'a one-phase commit' && fault.startsWith('a kill');
    expect(await outcomesUnder(world, fault, { path: PATHS[name] })).toContain(isNeverTold ? 'unknown' : 'committed');
  });

  test('at any call of a commit that loses a race leaves no row', async () => {
    expect(await outcomesUnder(world, fault, { loses: true })).toEqual(['failed']);
  });
});

test.each([
  ['prewrite', 2, 0],
  ['commit', 0, 5000],
  ['commit', 1, 5000],
])('SIGKILL after %s, of which %i had passed, leaves all rows or none', async (rpc, skip, count) => {
  const { faults, gc, data, pdAddress } = world.embedded;
  await world.ddl('CREATE TABLE t (id INT PRIMARY KEY, note VARCHAR(20), UNIQUE (note))');
  const { address, child } = await startServe(['--pd', pdAddress]);
  const client = new FlightClient(address);
  const exited = new Promise((resolve) => child.once('exit', resolve));
  const kill = () => child.kill('SIGKILL') && exited;
  onTestFinished(() => {
    client.close();
    kill();
  });
  // A call that meets a region error has done nothing.
  faults.after(rpc, (_, { regionError }) => regionError ?? kill(), { skip, times: Infinity });
  await expect(loadNotes(client, 't', notes(5000))).rejects.toThrow(/UNAVAILABLE|CANCELLED/);
  if (count === 0 || skip === 0) expect(data.locks().length).toBeGreaterThan(0);
  expect(await world.checkedRows('t')).toHaveLength(count);
  gc.expireHolds();
  gc.advance();
  expect(await world.checkedRows('t')).toHaveLength(count);
});
