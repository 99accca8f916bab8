import { withoutHint } from '../auth/privileges/lookup.js';
import type { User } from '../auth/users/user.js';
import { TiflightError } from '../model/errors.js';
import type { Login, SqlServer, Tidb } from '../tidb/sql-server.js';
import type { Services } from './services.js';

/** The services as one user's connection has them: whatever it sends to TiDB runs as that user, or not at all. */
export function servicesOf(services: Services, user: User | undefined): Services {
  if (!user) return services;
  const housekeeper = services.sqlServer;
  const partsOf = (current: User) => ({ user: current, sqlServer: housekeeper && serverOf(housekeeper, current) });
  const own: Services = {
    ...services,
    ...partsOf(user),
    housekeeper,
    followRole: (setRole) => void Object.assign(own, partsOf(user.withRole?.(setRole) ?? user)),
  };
  return own;
}

function serverOf(server: SqlServer, user: User): SqlServer | undefined {
  const { login } = user;
  if (server.tidb && !login) return undefined;
  return {
    tidb: server.tidb && login && lentTo(server.tidb, login),
    identity: () => server.identity(),
    async runDdl(sql, context) {
      try {
        await server.runDdl(sql, { ...context, login });
      } catch (error) {
        const isDenied = error instanceof TiflightError && error.kind === 'denied';
        if (!isDenied || !context.upkeep || context.database === undefined) throw withoutHint(error);
        // The gateway's own DDL for a load is run again as the service account. A replace needs only DROP and INSERT of
        // the user, but its RENAME takes ALTER, and copying the table's definition takes SELECT.
        if (context.upkeep === 'replace') await user.require({ action: 'drop', database: context.database });
        await server.runDdl(sql, context);
      }
    },
    addRowCounts: (changes) => server.addRowCounts(changes),
    close: async () => {},
  };
}

const lentTo = (tidb: Tidb, login: Login): Tidb => ({
  serviceLogin: login,
  open: (_login, context) => tidb.open(login, context),
  logIn: () => tidb.logIn(login),
});
