import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Expression } from '../../sql/ast/expression.js';
import type { SetItem } from '../../sql/ast/statement.js';
import { type Link, UTF8_NAMES } from '../../tidb/link.js';
import type { TidbRoute } from '../routing/tidb-route.js';
import type { StatementContext } from '../statement-context.js';
import { isTidbVariable, type Variables } from './variables.js';

const GATEWAY_VARIABLE =
  /^(tiflight_|(autocommit|tidb_snapshot|tx_read_ts|tx_isolation|transaction_isolation|tx_isolation_one_shot)$)/;

const CHARSET_VARIABLE = /^(character_set_(client|connection|results)|collation_connection)$/;
const UTF8 = /^utf8(mb[34])?(_|$)/i;

const sessionNames = (items: readonly SetItem[]): string[] =>
  items.flatMap((item) => (item.kind === 'system-variable' && item.scope === 'session' ? [item.name] : []));

/** Refuses a SET that is bound for TiDB if it also assigns a variable that the gateway keeps. */
export function refuseGatewayVariables(items: readonly SetItem[]): void {
  const name = sessionNames(items).find((candidate) => GATEWAY_VARIABLE.test(candidate));
  if (name) throw new TiflightError('invalid', `Set '${name}' to a plain value, in a statement of its own`);
}

/** Arrow's text is UTF-8. Under another character set TiDB would misread it, and store `?` for what that set lacks. */
export function refuseOtherCharsets(items: readonly SetItem[]): void {
  for (const item of items) {
    if (item.kind === 'user-variable') continue;
    if (item.kind === 'system-variable' && (item.scope === 'global' || !CHARSET_VARIABLE.test(item.name))) continue;
    const given = item.kind !== 'system-variable' ? [item.charset, item.collation] : [plainText(item.value)];
    if (given.some((text) => text !== undefined && !UTF8.test(text))) throw otherCharset();
  }
}

const plainText = (value: Expression) =>
  value.kind === 'default' ? undefined : value.kind === 'string' ? value.value : '';

const otherCharset = (): TiflightError =>
  new TiflightError(
    'invalid',
    "Arrow's text is always UTF-8, so a connection's character set must be utf8mb4. Leave the SET out",
    { mysqlCode: MysqlCode.WrongValueForVar },
  );

/** After TiDB has run a SET: learns what it made of the variables that tiflight follows too. */
export async function adoptValues(
  items: readonly SetItem[],
  variables: Variables,
  route: TidbRoute,
  context: StatementContext,
) {
  // DEFAULT and SET CHARACTER SET take the server's or the database's.
  if (
    items.some((item) =>
      item.kind === 'system-variable' ? CHARSET_VARIABLE.test(item.name) : item.kind !== 'user-variable',
    )
  ) {
    await route.withLink(context, keepUtf8);
  }
  const names = sessionNames(items).filter(isTidbVariable);
  if (names.length === 0) return;
  const sql = `SELECT ${names.map((name) => `@@${name}`)}`;
  const values = await route.withLink(context, (link) => link.firstRow({ sql }));
  for (const [at, name] of names.entries()) variables.adopt(name, values?.[at] ?? '');
}

async function keepUtf8(link: Link): Promise<void> {
  const sql = 'SELECT @@character_set_client, @@character_set_connection, @@character_set_results';
  if ((await link.firstRow({ sql }))?.every((charset = '') => UTF8.test(charset))) return;
  await link.execute({ sql: `SET ${UTF8_NAMES}`, isRead: true });
  throw otherCharset();
}
