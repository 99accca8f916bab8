import { afterAll, beforeAll } from 'vitest';
import { openServices } from '../../src/server/gateway.js';
import { Session } from '../../src/session/session.js';
import { integerConstant, nullConstant, stringConstant } from '../../src/sql/bound/literals.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';

const constantOf = (value) =>
  value === null ? nullConstant() : typeof value === 'string' ? stringConstant(value) : integerConstant(BigInt(value));

/** A connection as a function, which gives a statement's row count. `rows` are its parameters. */
export function connect(services) {
  const session = new Session(services);
  return async (sql, rows = undefined, signal = new AbortController().signal) => {
    const parameters = rows?.map((row) => row.map(constantOf));
    const parsed = { ...(await session.parse(sql, signal)), parameters };
    return (await session.execute(parsed, session.context(signal))).affectedRows;
  };
}

/** Gives a way to open connections to the harness's cluster. */
export function useConnections(world) {
  let services;
  beforeAll(async () => {
    const { sqlServer, spool } = world.services;
    services = await openServices({ pd: [world.embedded.pdAddress], sqlServer, spool, log: SILENT_LOG });
  });
  afterAll(() => services.close());
  return () => connect(services);
}

/** The row count, the MySQL code as a negative number, or `unsupported`. */
export const outcomeOf = (running) =>
  running.catch((error) => {
    // With no TiDB to take over, the session reports it as unsupported.
    if (error.kind === 'unsupported') return 'needs-tidb';
    if (error.mysqlCode) return -error.mysqlCode;
    throw error;
  });
