import { randomInt } from 'node:crypto';

/** Ids start at random, so that a KILL which a balancer sends to another gateway finds nothing there. */
let lastId = randomInt(1, 1e6) * 1e9;

/** Statements and transactions share one sequence, so that KILL TIFLIGHT takes either. */
export const nextId = (): number => ++lastId;
