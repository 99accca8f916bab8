import { connect } from 'node:net';
import type { ConnectionOptions } from 'mysql2';
import { type Connection, createConnection, type RowDataPacket } from 'mysql2';
import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';
import { type Address, formatAddress } from '../settings/addresses.js';
import type { Certificates } from '../tls/certificates.js';
import type { Material } from '../tls/material.js';
import { Link, type LinkContext, type Setup } from './link.js';
import { reasonOf, refusalIn } from './mysql-errors.js';
import type { Login, Tidb } from './sql-server.js';

const CONNECT_TIMEOUT_MS = 10_000;
/** The most idle connections that are kept, for all logins together. */
const MAX_IDLE = 4;

/** mysql2's codes for a way of logging in that it lacks, or that would send the password as it is. */
const PLUGIN_FAULTS = ['AUTH_SWITCH_PLUGIN_ERROR', 'MYSQL_CLEAR_PASSWORD_NOT_ENABLED', 'ER_NOT_SUPPORTED_AUTH_MODE'];

type Ask = (sql: string) => Promise<RowDataPacket[]>;

export class UnsupportedPluginError extends TiflightError {
  constructor({ user }: Login) {
    const problem = `The account '${user}' has an authentication plugin that tiflight does not support`;
    super('unauthenticated', `${problem}. Use one with mysql_native_password or caching_sha2_password`, {
      mysqlCode: MysqlCode.NotSupportedAuthMode,
    });
  }
}

/** Connections to the first TiDB that answers. An idle one has been reset, and serves only the login that opened it. */
export class LinkPool implements Tidb {
  readonly #serviceLogin: Login;
  readonly #tls: Certificates | undefined;
  readonly #addresses: Address[];
  readonly #ownNodes = new Set<string>();
  readonly #links = new Set<Link>();
  #isOwnNode: ((id: string) => Promise<boolean>) | undefined;
  #idle: { link: Link; login: Login }[] = [];
  /** As of the latest new connection, which after an upgrade is to a new node. */
  version = '';
  serviceAccount = '';

  constructor(addresses: readonly Address[], serviceLogin: Login, tls?: Certificates) {
    this.#tls = tls;
    tls?.onChange(() => {
      for (const { link } of this.#idle.splice(0)) link.destroy();
    });
    this.#addresses = [...addresses];
    this.#serviceLogin = serviceLogin;
  }

  get serviceLogin(): Login {
    return this.#serviceLogin;
  }

  /** Configuring a connection also finds out if it died while idle, at a point where trying another is still safe. */
  async open(login: Login, context: LinkContext): Promise<Link> {
    for (;;) {
      const idle = this.#takeIdle(login);
      const link = idle ?? (await this.#connect(login));
      try {
        if (idle) await assumeRole(link, login);
        if (await link.configure(context)) return link;
        link.destroy();
      } catch (error) {
        const isStale = idle && link.isBroken;
        link.destroy();
        if (!isStale) throw error;
      }
    }
  }

  async logIn(login: Login): Promise<Link> {
    for (let idle = this.#takeIdle(login); idle; idle = this.#takeIdle(login)) idle.destroy();
    return this.#connect(login);
  }

  /** Makes every new connection check that its node is of this cluster. An address that is down is checked later. */
  async restrictTo(isOwnNode: (id: string) => Promise<boolean>): Promise<void> {
    this.#isOwnNode = isOwnNode;
    for (const { link } of this.#idle.splice(0)) link.destroy();
    for (const address of this.#addresses) {
      const link = await this.#linkTo(address, this.#serviceLogin).catch((error) => {
        if (error instanceof TiflightError) throw error;
      });
      await link?.release();
    }
  }

  close(): void {
    for (const link of this.#links) link.destroy();
  }

  #takeIdle({ user, password }: Login): Link | undefined {
    const found = this.#idle.findLast(({ login }) => login.user === user && login.password === password);
    this.#idle = this.#idle.filter((entry) => entry !== found);
    return found?.link;
  }

  async #connect(login: Login): Promise<Link> {
    await login.beforeDialing?.();
    const failures: string[] = [];
    for (const address of [...this.#addresses]) {
      try {
        const link = await this.#linkTo(address, login);
        // Later connections need not wait for the addresses that failed.
        this.#addresses.sort((a, b) => Number(b === address) - Number(a === address));
        return link;
      } catch (error) {
        if (error instanceof TiflightError) throw error;
        if (PLUGIN_FAULTS.includes(String((error as { code?: string }).code))) throw new UnsupportedPluginError(login);
        const refusal = refusalIn(error);
        if (refusal) throw refusedLogin(address, login, refusal);
        failures.push(`${formatAddress(address)} (${reasonOf(error)})`);
      }
    }
    const message = `Cannot reach TiDB at ${failures.join(' or ')}. Check the address and that TiDB is running.`;
    throw new TiflightError('unavailable', message);
  }

  async #linkTo(address: Address, login: Login): Promise<Link> {
    const tls = this.#tls;
    const material = tls?.current;
    const [connection, { id, ...setup }] = await dial(address, login, tls, async (query) => {
      await this.#refuseStranger(address, query);
      return greet(query);
    });
    const link: Link = new Link(connection, setup, {
      address: formatAddress(address),
      async killQuery() {
        await login.beforeDialing?.();
        (await dial(address, login, tls, (query) => query(`KILL /*T! TIDB */ QUERY ${id}`)))[0].destroy();
      },
      keep: () => {
        if (material !== tls?.current) link.destroy();
        else if (this.#idle.push({ link, login }) > MAX_IDLE) this.#idle.shift()?.link.destroy();
      },
      forget: () => this.#links.delete(link),
    });
    this.#links.add(link);
    this.version = setup.version;
    if (login.user === this.#serviceLogin.user) this.serviceAccount = setup.account;
    await assumeRole(link, login);
    return link;
  }

  async #refuseStranger(address: Address, query: Ask): Promise<void> {
    if (!this.#isOwnNode) return;
    const [status] = await query("SHOW GLOBAL STATUS LIKE 'server_id'");
    const id = String(status?.Value);
    if (this.#ownNodes.has(id) || (status && (await this.#isOwnNode(id)))) return void this.#ownNodes.add(id);
    const problem = `The server at ${formatAddress(address)} is not a TiDB node of the cluster that --pd names`;
    throw new TiflightError('invalid', `${problem}, so its users must not read these rows. Correct --tidb or --pd`);
  }
}

async function assumeRole(link: Link, { setRole }: Login): Promise<void> {
  if (setRole === undefined) return;
  await link.execute({ sql: setRole, isRead: true }).catch((error) => {
    link.destroy();
    throw error;
  });
}

async function greet(query: Ask): Promise<Setup & { id: string }> {
  // The handshake has room for only 32 bits of the id.
  const [{ id, setup, version, account }] = await query(
    'SELECT CAST(CONNECTION_ID() AS CHAR) AS id, @@global.init_connect AS setup, VERSION() AS version, CURRENT_USER() AS account',
  );
  const groups = await query('SELECT CURRENT_RESOURCE_GROUP() AS name').catch((error) => {
    // Releases before 7.1 have no such function.
    if (!refusalIn(error)) throw error;
  });
  const group: string | undefined = groups?.[0].name;
  return {
    id,
    version,
    account,
    hasInitConnect: Boolean(setup),
    resourceGroup: group && group !== 'default' ? group : undefined,
  };
}

async function dial<T>(
  address: Address,
  { user, password }: Login,
  tls: Certificates | undefined,
  begin: (query: Ask) => Promise<T>,
): Promise<[Connection, T]> {
  const connection = createConnection({
    ...address,
    user,
    password,
    ...(tls && secureDialing(address.host, address.port, tls.current)),
    connectTimeout: CONNECT_TIMEOUT_MS,
    charset: 'UTF8MB4_BIN',
    timezone: 'Z',
    maxPreparedStatements: 16,
    // The driver's defaults would make function names reserved words, offer local files to the server, and count rows
    // that an UPDATE left as they were.
    flags: ['-IGNORE_SPACE', '-LOCAL_FILES', '-FOUND_ROWS'],
  });
  // The query reports the failure.
  connection.on('error', () => {});
  try {
    const query: Ask = async (sql) =>
      (await connection.promise().query<RowDataPacket[]>({ sql, timeout: CONNECT_TIMEOUT_MS }))[0];
    return [connection, await begin(query)];
  } catch (error) {
    connection.destroy();
    throw error;
  }
}

function refusedLogin(address: Address, { user }: Login, { kind, message, mysqlCode }: TiflightError): TiflightError {
  const text = `TiDB at ${formatAddress(address)} refused the login of '${user}': ${message}`;
  return new TiflightError(kind === 'invalid' ? 'unauthenticated' : kind, text, { mysqlCode });
}

/** The options with which mysql2 insists on TLS, and checks the server's certificate and name. */
function secureDialing(host: string, port: number, material: Material): ConnectionOptions {
  return {
    ssl: { ...material, rejectUnauthorized: true, verifyIdentity: true },
    // mysql2 tells Node no name for an IP address. Node then checks against the socket's `_host`, or else "localhost".
    stream: () => Object.assign(connect({ host, port, noDelay: true, keepAlive: true }), { _host: host }),
  };
}
