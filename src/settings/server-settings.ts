import { DEFAULT_MEMORY_BYTES } from '../util/memory-budget.js';
import { hostAndMaybePort, hostPairs, networks, portRanges, servers } from './addresses.js';
import { DEFAULT_SERVER_LIMITS as LIMITS } from './server-limits.js';
import { choice, count, flag, optional, path, repeatable, seconds, secret, tispark, word } from './setting.js';
import { LONGEST_UPLOAD_SECONDS, DEFAULT_WRITE_LIMITS as WRITES } from './write-limits.js';
import { zone } from './zone.js';

export const MIB = 2 ** 20;
const DAY = 86_400;
/** A timer cannot wait much longer. */
const LONGEST = 24 * DAY;
const MANY = 1e6;
const FORMATS = 'PEM, PKCS#12 or JKS';
const OWN_KEY = "That certificate's key, if it is in a file of its own";

export const SOURCES = {
  config: path('A file of settings, with NAME = VALUE on each line'),
  tisparkConf: path("A spark-defaults.conf to read TiSpark's keys from"),
};

export const CLUSTER = {
  pd: tispark('pd.addresses', servers(2379, '127.0.0.1', "PD's addresses")),
  hostMapping: tispark('host_mapping', hostPairs('Hosts that the cluster names, and those to dial in their place')),
  clusterTlsCa: path(`Use TLS to PD and TiKV, and trust these authorities (${FORMATS})`),
  clusterTlsCert: path('The certificate to show to PD and TiKV'),
  clusterTlsKey: path(OWN_KEY),
  clusterTlsPassword: secret('The password of that certificate or key'),
  clusterTlsCaPassword: secret('The password of the store of authorities'),
};

export const TIDB = {
  tidb: servers(4000, undefined, "TiDB's addresses, for logins, DDL, statistics and what the direct routes cannot run"),
  tidbUser: word('root', 'The service account in TiDB'),
  tidbPassword: secret("The service account's password"),
  tidbTls: flag('Use TLS to TiDB, whose certificate is from a public authority', false),
  tidbTlsCa: path(`Use TLS to TiDB, and trust these authorities (${FORMATS})`),
  tidbTlsCert: path('The certificate to show to TiDB'),
  tidbTlsKey: path(OWN_KEY),
  tidbTlsPassword: secret('The password of that certificate or key'),
  tidbTlsCaPassword: secret('The password of the store of authorities'),
};

export const LISTENING = {
  host: word('127.0.0.1', 'The address to listen on'),
  port: count(31_337, 65_535, 'The port to listen on; 0 picks a free one', 0),
  tlsCert: path(`Serve TLS with this certificate and its chain (${FORMATS})`),
  tlsKey: path(OWN_KEY),
  tlsCa: path('Let in only clients with a certificate from these authorities'),
  tlsPassword: secret('The password of that certificate or key'),
  tlsCaPassword: secret('The password of the store of authorities'),
  tlsReloadInterval: tispark(
    'tikv.tls_reload_interval',
    seconds(10, DAY, 'Between looks for new TLS files; 0 is never', 0),
  ),
  connRecycleTime: tispark(
    'tikv.conn_recycle_time',
    seconds(60, DAY, 'Until connections with replaced certificates close', 0),
  ),
};

export const SCALING = {
  workers: count(1, 256, 'Gateway processes, on consecutive ports; each has the limits and the memory set here'),
  peers: portRanges(31_337, 'The other gateways with the same secret; HOST:FIRST-LAST names those of one machine'),
  advertise: hostAndMaybePort('Where clients reach this gateway, or its first worker, if not where it listens'),
  uploadLifetime: seconds(
    WRITES.uploadSeconds,
    LONGEST_UPLOAD_SECONDS,
    "How long a writer's upload waits for its commit",
  ),
};

export const LOGINS = {
  auth: optional(flag('On: refuse to start without logins. Off: let every client in, and lend it the service account')),
  usersFile: path("Clients log in as this file's users, and not as TiDB's"),
  secret: secret('Encrypts tokens and tickets, and is shared between gateways; without it, a random one'),
  tokenLifetime: seconds(DAY, 366 * DAY, 'How long a login lasts'),
  maxFailedLogins: count(10, 1e9, 'In a minute, for one name from one address'),
  trustedProxies: networks(
    "Proxies that check clients themselves: their calls are not held to an account's host and REQUIRE clause",
  ),
  allowPlaintextPasswords: flag('Take logins without TLS on a host other than loopback', false),
};

export const CATALOGS = {
  catalog: repeatable(
    'NAME=FOLDER',
    'NAME=FOLDER: show the files in a folder or under s3://… as tables. Repeat it for more',
  ),
  catalogUsers: repeatable('NAME=USER,USER', 'NAME=USER,USER: the TiDB users who may read a catalog; * is all of them'),
  dbPrefix: tispark('db_prefix', optional(word('', "Put this before the name of each of TiDB's databases"))),
  timeZone: optional(zone("The time zone that connections begin with, in place of TiDB's global one")),
  loadTables: tispark('load_tables', flag("Read every table's definition at the start, not on first use", false)),
  newCollationEnable: tispark(
    'new_collation_enable',
    optional(flag("Refuse to start unless the cluster's new collations are so")),
  ),
};

export const STORE_CALLS = {
  tableScanConcurrency: tispark(
    'table.scan_concurrency',
    count(128, 1024, 'Calls to stores that the process has in flight'),
  ),
  maxReadMbPerS: count(0, MANY, 'A cap on what the process reads from stores; 0 for none', 0),
  maxWriteMbPerS: count(0, MANY, 'A cap on what the process writes to stores; 0 for none', 0),
  grpcFramesize: tispark(
    'grpc.framesize',
    count(2 ** 31 - 1, 2 ** 31 - 1, 'Bytes in the largest reply of a store', 1024),
  ),
  grpcTimeoutInSec: tispark(
    'grpc.timeout_in_sec',
    optional(seconds(0, DAY, 'For one call to a store; without it 30 s, and 60 s for a page')),
  ),
  enableGrpcForward: tispark(
    'enable_grpc_forward',
    flag('Reach a store that does not answer through another one', false),
  ),
  resourceGroup: optional(word('', 'The resource group under which TiKV schedules every request')),
  gcMaxWaitTime: tispark(
    'gc_max_wait_time',
    seconds(DAY, 1e9, 'How long a ticket works, and its snapshot may hold back GC'),
  ),
};

export const WRITING = {
  readOnly: flag('Refuse every write, and DDL', WRITES.isReadOnly),
  maxTransactionMib: count(
    WRITES.transactionBytes / MIB,
    1e9,
    'The most keys and values that one transaction may write',
  ),
  maxTiflashTransactionMib: count(
    WRITES.tiflashTransactionBytes / MIB,
    1e9,
    'The same where a table has a TiFlash replica',
  ),
  idleTransactionTimeout: seconds(WRITES.idleSeconds, DAY, 'Without a statement, before a transaction is rolled back'),
  allowNewerTidb: flag('Write directly to a TiDB newer than 8.5.7', WRITES.allowsNewerTidb),
  sweep: flag('Clear the locks that dead gateways left'),
};

export const RESOURCES = {
  memoryMib: count(DEFAULT_MEMORY_BYTES / MIB, MANY, 'The budget for pages, uploads, statements and open results', 16),
  computeWorkers: count(4, 64, 'Queries that DuckDB runs at once; more wait, but so many users are each sure of one'),
  computeMemoryMib: count(1024, 1e9, 'What one of them may hold in memory before it spills', 32),
  cacheMib: count(4096, 1e9, 'What the column cache may take of the disk under --spool-dir; 0 for none', 0),
  spoolDir: path("Where loads and queries spill; without it, the system's temporary folder"),
  spoolMemoryMib: count(32, 1024, 'What loads may hold in memory together before they spill'),
  spoolDiskMib: count(
    32_768,
    1e9,
    'What loads may spill together; queries, and unread results, may each spill as much again',
  ),
};

export const CLIENT_LIMITS = {
  maxSqlMib: count(LIMITS.sqlLength / MIB, 256, 'The longest statement'),
  maxSqlTokens: count(LIMITS.sqlTokens, 1e9, 'The most words, values and signs in a statement'),
  maxMessageMib: count(LIMITS.messageBytes / MIB, 2047, 'The largest message, as it arrives and once it is unpacked'),
  maxParameterMib: count(LIMITS.parameterBytes / MIB, 2047, 'What the rows bound to a statement may take in memory'),
  maxDictionaryMib: count(LIMITS.dictionaryBytes / MIB, 2047, "What an upload's dictionaries may grow to"),
  maxConnections: count(LIMITS.connections, MANY, 'For each user; one more closes the one that has been idle longest'),
  maxRunningStatements: count(LIMITS.runningStatements, MANY, 'For each user; results being read do not count'),
  maxPreparedStatements: count(LIMITS.preparedStatements, MANY, 'For each user'),
  maxTransactions: count(LIMITS.transactions, MANY, 'For each user; those that hold nothing yet do not count'),
  maxStatementTime: seconds(LIMITS.statementSeconds, LONGEST, 'For a statement, a load or a read of a ticket'),
  idleConnectionTimeout: seconds(
    LIMITS.idleConnectionSeconds,
    LONGEST,
    'Without a call, before a connection is forgotten',
  ),
};

export const LOGS = {
  logLevel: choice(['info', 'debug', 'warn', 'error', 'silent'], 'What goes to standard error'),
  logFormat: choice(['json', 'text'], 'The form of a line of the log'),
};

export const OVERSIGHT = {
  audit: flag('Log each write, denied call and failed login, whatever the log level'),
  auditFile: path('Append the audit trail to this file, and not to standard error'),
  slowQueryMs: count(5000, 1e9, 'Log the statements that take this long; 0 logs all', 0),
  otlpEndpoint: optional(
    word(
      '',
      'The collector that gets traces and metrics, as OTLP over HTTP',
      'an http or https URL',
      /^https?:\/\/[^\s/]/,
    ),
  ),
  tracePercent: count(100, 100, 'The share of calls to trace, of those without a traceparent', 0),
  metricsPort: optional(count(0, 65_535, 'Serve /metrics for Prometheus, and /health, on this port', 0)),
  metricsHost: word('127.0.0.1', 'The address on which /metrics and /health are served'),
  drainTimeout: seconds(20, DAY, 'How long SIGTERM lets running statements go on', 0),
  healthPdTimeout: seconds(15, DAY, 'Without an answer from PD, before health checks fail'),
};

export const EMBEDDED = {
  dataDir: path("Keep the embedded cluster's data in this folder; without it the data is temporary"),
  image: path('Begin with the keys of this dump (JSON lines, plain or gzipped)'),
  regionKeys: optional(count(0, 1e12, 'Split regions at about this many keys')),
  sample: flag('Add a generated shop to the database test', false),
};
