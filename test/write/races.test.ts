import { Float32, Int32 } from 'apache-arrow';
import { beforeEach, describe, expect, test } from 'vitest';
import { integerRecordKey } from '../../src/codec/table-keys.js';
import { column } from '../codec/arrow-in/columns.js';
import { batchOf, useCluster } from './harness.js';

const world = useCluster();
const { load, ddl, rows } = world;

const ids = (...values) => batchOf({ id: column(new Int32(), values) });

describe('a load whose key another transaction touches first', () => {
  beforeEach(() => ddl('CREATE TABLE t (id INT PRIMARY KEY)'));

  /** Leaves a newer record and no row, as SELECT ... FOR UPDATE of a missing row does. */
  async function touchBeforePrewrites(times) {
    const key = integerRecordKey((await world.table('t')).id, 2n);
    return world.embedded.faults.before('prewrite', () => world.embedded.data.commit([{ key }]), { times });
  }

  test('goes through if that left no row', async () => {
    const touch = await touchBeforePrewrites(1);
    expect(await load('append', 't', [ids(1, 2, 3)])).toBe(3);
    expect(touch.hits).toBe(1);
    expect(await rows('t')).toEqual(['1', '2', '3']);
  });

  test('names the duplicate if that inserted one', async () => {
    world.embedded.faults.before('prewrite', () => load('append', 't', [ids(2)]));
    await expect(load('append', 't', [ids(1, 2, 3)])).rejects.toThrow(/'2' for key 't.PRIMARY': row 2 repeats/);
    expect(await rows('t')).toEqual(['2']);
  });

  test('goes through under a lock if that happens before every optimistic prewrite', async () => {
    const key = integerRecordKey((await world.table('t')).id, 2n);
    const when = ({ request }) => request.forUpdateTs.isZero() && request.mutations.length > 1;
    world.embedded.faults.before('prewrite', () => world.embedded.data.commit([{ key }]), { when, times: Infinity });
    expect(await load('append', 't', [ids(1, 2, 3)])).toBe(3);
    expect(await rows('t')).toEqual(['1', '2', '3']);
  });
});

test('a duplicate FLOAT is shown as it was written', async () => {
  await ddl('CREATE TABLE t (f FLOAT PRIMARY KEY)');
  const twice = batchOf({ f: column(new Float32(), [0.1, 0.1]) });
  await expect(load('append', 't', [twice])).rejects.toThrow("Duplicate entry '0.1' for");
});
