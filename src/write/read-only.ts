import type { Schema } from '../catalog/catalog.js';
import { readNamedValues } from '../catalog/system-tables.js';
import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';
import { isOn, whyClusterNeedsTidb } from './release.js';
import type { WriteServices } from './services.js';

const SWITCHES = ['tidb_restricted_read_only', 'tidb_super_read_only'];

export function refuseReadOnlyServer({ writeLimits }: WriteServices): void {
  if (!writeLimits.isReadOnly) return;
  throw new TiflightError('denied', 'This gateway is read-only. Start it without --read-only to write.', {
    mysqlCode: MysqlCode.OptionPreventsStatement,
  });
}

/** Also refuses a cluster that only TiDB can write. Only TiDB enforces its own switches: TiKV would take the write. */
export async function refuseReadOnly(services: WriteServices, schema: Schema): Promise<void> {
  refuseReadOnlyServer(services);
  const variables = await readNamedValues(schema, 'global_variables');
  const name = SWITCHES.find((candidate) => isOn(variables, candidate));
  if (name) {
    throw new TiflightError('denied', `The cluster is read-only, since ${name} is ON. Turn it off to write.`, {
      mysqlCode: MysqlCode.ReadOnlyMode,
    });
  }
  const reason = whyClusterNeedsTidb(schema.release, variables, services.writeLimits);
  if (reason)
    throw new TiflightError('needs-tidb', `Cannot write directly: ${reason}`, {
      remedy: 'Write through TiDB instead.',
    });
}
