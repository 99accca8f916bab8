import type { RowDataPacket } from 'mysql2';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { type Address, formatAddress } from '../../settings/addresses.js';
import type { Settings } from '../../settings/table.js';
import type { Link } from '../../tidb/link.js';
import { LinkPool } from '../../tidb/link-pool.js';
import type { Certificates } from '../../tls/certificates.js';
import { clockFinding, type Finding, failure, ok, warning } from './finding.js';

const STATISTICS_TABLES = ['mysql.stats_meta', 'mysql.stats_table_locked'];
/** To copy a definition and rename a replacement into place, to undo a CREATE, and to show TiDB an explicit id. */
const UPKEEP_PRIVILEGES = ['ALTER', 'CREATE', 'DROP', 'INSERT', 'SELECT'];
const DENIALS: number[] = [MysqlCode.DBaccessDenied, MysqlCode.TableaccessDenied, MysqlCode.PrivilegeCheckFail];

export async function* tidbFindings(settings: Settings, tls: Certificates | undefined): AsyncGenerator<Finding> {
  if (settings.tidb.length === 0) {
    yield warning('TiDB', 'no address is given', 'Pass --tidb for logins, DDL, statistics and the rest of SQL');
  }
  for (const address of settings.tidb) yield* serverFindings(address, settings, tls);
}

async function* serverFindings(address: Address, settings: Settings, tls?: Certificates): AsyncGenerator<Finding> {
  const subject = `TiDB ${formatAddress(address)}`;
  const login = { user: settings.tidbUser, password: settings.tidbPassword ?? '' };
  const pool = new LinkPool([address], login, tls);
  let link: Link | undefined;
  try {
    const opened = await pool.logIn(login);
    link = opened;
    const [version = '', account = ''] = (await link.firstRow({ sql: 'SELECT VERSION(), CURRENT_USER()' })) ?? [];
    yield versionFinding(subject, version);
    const sql = 'SELECT UNIX_TIMESTAMP(NOW(3))';
    yield await clockFinding('TiDB', async () => Number((await opened.firstRow({ sql }))?.[0]) * 1000);
    if (settings.readOnly) return;
    const grantee = `'${account.replace(/@([^@]*)$/, "'@'$1")}'`;
    if (settings.updateTableStatistics) yield await statisticsFinding(link, grantee);
    yield await upkeepFinding(link, grantee);
  } catch (error) {
    yield failure(subject, error, 'Check --tidb, --tidb-user, TIFLIGHT_TIDB_PASSWORD and the --tidb-tls settings');
  } finally {
    link?.destroy();
    pool.close();
  }
}

export function versionFinding(subject: string, version: string): Finding {
  const [, release, major, minor] = /TiDB-v((\d+)\.(\d+)\S*)/.exec(version) ?? [];
  if (!release) return failure(subject, `it calls itself ${version}`, "Check that --tidb is TiDB's address");
  const order = Number(major) * 100 + Number(minor);
  if (order < 605) return failure(subject, `version ${release}`, 'Upgrade to 6.5 or later');
  return ok(subject, `version ${release}`);
}

/** EXPLAIN checks a statement's privileges and does not run it. */
async function statisticsFinding(link: Link, grantee: string): Promise<Finding> {
  const subject = `Grants of ${grantee} for statistics`;
  const grants: string[] = [];
  for (const table of STATISTICS_TABLES) {
    const write = `INSERT INTO ${table} (version, table_id) VALUES (0, 0) ON DUPLICATE KEY UPDATE count = 0`;
    if ((await isAllowed(link, `SELECT * FROM ${table}`)) && (await isAllowed(link, write))) continue;
    grants.push(`GRANT SELECT, INSERT, UPDATE ON ${table} TO ${grantee};`);
  }
  if (grants.length === 0) return ok(subject, 'enough');
  return failure(subject, 'it cannot update row counts', `${grants.join(' ')} Or pass --no-update-table-statistics`);
}

async function isAllowed(link: Link, sql: string): Promise<boolean> {
  try {
    await link.execute({ sql: `EXPLAIN ${sql}`, isRead: true });
    return true;
  } catch (error) {
    if (error instanceof TiflightError && DENIALS.includes(error.mysqlCode ?? 0)) return false;
    throw error;
  }
}

/** Only a warning, since which databases will be written to is not known. */
async function upkeepFinding(link: Link, grantee: string): Promise<Finding> {
  const subject = `Grants of ${grantee} for upkeep`;
  const [rows] = await link.connection.promise().query<RowDataPacket[]>('SHOW GRANTS');
  const held = rows.map((row) => /^GRANT (.*?) ON (?!`?mysql\b)/.exec(String(Object.values(row)[0]))?.[1]).join();
  const lacking = UPKEEP_PRIVILEGES.filter(
    (name) => !held.split(/,\s*/).some((it) => [name, 'ALL PRIVILEGES'].includes(it)),
  );
  if (lacking.length === 0) return ok(subject, `it has ${UPKEEP_PRIVILEGES.join(', ')}`);
  const remedy = `For each database that is written to: GRANT ${lacking.join(', ')} ON db.* TO ${grantee};`;
  return warning(subject, `it lacks ${lacking.join(', ')}, which some loads need`, remedy);
}
