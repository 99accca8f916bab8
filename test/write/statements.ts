import { afterAll, beforeAll } from 'vitest';
import { openServices } from '../../src/server/gateway.js';
import { Session } from '../../src/session/session.js';

/** Opens connections to the world's cluster. Each runs statements, and gives the last one's count of affected rows. */
export function useStatements(world) {
  let services: Awaited<ReturnType<typeof openServices>>;
  beforeAll(async () => {
    services = await openServices({ ...world.services, pd: [world.embedded.pdAddress] });
  });
  afterAll(() => services.close());
  return (overrides = {}) => {
    const session = new Session({ ...services, ...overrides });
    const { signal } = new AbortController();
    return async (...statements) => {
      let affected = 0;
      for (const sql of statements) {
        affected = (await session.execute(await session.parse(sql, signal), session.context(signal))).affectedRows;
      }
      return affected;
    };
  };
}
