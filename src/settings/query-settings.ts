import { REPLICA_ROLES, type ReplicaRole } from '../model/read-options.js';
import { choice, count, flag, itemsOf, list, names, type Setting, tispark } from './setting.js';

const addresses = (description: string) => list(/^\S+:\d+$/, 'HOST:PORT addresses', description);

const replicaRoles: Setting<ReplicaRole[]> = {
  default: ['leader'],
  description: 'The replicas that queries read, in order of preference',
  expected: `some of ${REPLICA_ROLES.join(', ')}, separated by commas`,
  parse(text) {
    const words = [...new Set(itemsOf(text.toLowerCase()))];
    const roles = words.flatMap((word) => REPLICA_ROLES.filter((role) => role === word));
    return roles.length > 0 && roles.length === words.length ? roles : undefined;
  },
};

/** TiDB's own variable also lists `tidb`, for tables that are in no store. */
const engines: Setting<string[]> = {
  default: ['tikv', 'tiflash'],
  description: 'The engines that queries may read',
  expected: 'tikv, tiflash or both, separated by commas',
  parse(text) {
    const words = itemsOf(text.toLowerCase()).filter((word) => word !== 'tidb');
    return words.length > 0 && words.every((word) => word === 'tikv' || word === 'tiflash') ? words : undefined;
  },
};

/** The part of the table that a connection can SET for itself, as `tiflight_…`. */
export const QUERY_SETTINGS = {
  route: choice(['auto', 'direct', 'tidb'], 'Whether statements go to TiDB when they must, never or always'),
  maxEndpoints: count(
    128,
    1e9,
    'Above this many regions, neighbours share an endpoint. An unknown client gets one, unless it sets this',
  ),
  cache: flag('Read from the column cache, and fill it'),
  allowPushdown: flag('Use key ranges and partition pruning, and send filters, aggregates and limits to TiKV'),
  allowAggPushdown: tispark('plan.allow_agg_pushdown', flag('Send aggregates to TiKV')),
  allowIndexRead: tispark('plan.allow_index_read', flag('Read through indexes')),
  unsupportedPushdownExprs: tispark(
    'plan.unsupported_pushdown_exprs',
    names('Functions and operators that are never sent to TiKV'),
  ),
  statisticsAutoLoad: tispark('statistics.auto_load', flag("Choose indexes by TiDB's statistics")),
  maxJoinKeys: count(20_000, 1e5, "The most keys of a join's small side that narrow the other's scan; 0 for none", 0),
  indexScanBatchSize: tispark('index.scan_batch_size', count(20_000, 1e6, 'The most handles in one lookup')),
  indexScanConcurrency: tispark('index.scan_concurrency', count(5, 128, 'Lookups in flight for one endpoint')),
  downgradeIndexThreshold: tispark(
    'plan.downgrade.index_threshold',
    count(1e9, 1e9, 'Above this many handle ranges in a region, a lookup scans their span'),
  ),
  isolationReadEngines: tispark('isolation_read_engines', engines),
  staleRead: tispark('stale_read', count(0, 1e13, 'Read as of this Unix time in milliseconds; 0 for the present', 0)),
  replicaRead: tispark('replica_read', replicaRoles),
  replicaReadLabel: tispark(
    'replica_read.label',
    list(/^[^=\s]+=[^=\s]+$/, 'KEY=VALUE pairs', 'Queries read only stores with all of these labels'),
  ),
  replicaReadAddressWhitelist: tispark(
    'replica_read.address_whitelist',
    addresses('Stores that queries may read whatever their labels'),
  ),
  replicaReadAddressBlacklist: tispark('replica_read.address_blacklist', addresses('Stores that queries never read')),
  requestCommandPriority: tispark(
    'request.command.priority',
    choice(['low', 'normal', 'high'], "The priority of a query's scans in TiKV"),
  ),
  requestIsolationLevel: tispark(
    'request.isolation.level',
    choice(['si', 'rc'], 'rc ignores locks, so a query may see half of a transaction'),
  ),
  coprocessStreaming: tispark('coprocess.streaming', flag('Scan with CoprocessorStream in place of pages', false)),
  coprocessCodecFormat: tispark(
    'coprocess.codec_format',
    choice(['chunk', 'chblock', 'default'], "TiKV's encoding of rows; chblock is chunk"),
  ),
  coprocessorChunkBatchSize: tispark(
    'coprocessor.chunk_batch_size',
    count(32, 65_536, "Rows in a scan's first page", 2),
  ),
  showRowid: tispark('show_rowid', flag('SELECT * includes _tidb_rowid, where the table has one', false)),
  typeMapping: choice(['auto', 'native', 'portable'], 'The Arrow types of results; auto is portable for JDBC'),
  zeroDates: choice(
    ['error', 'null', 'text'],
    'What becomes of a date that Arrow cannot hold, such as 0000-00-00; text sends all dates as text',
  ),
  compression: choice(['none', 'lz4', 'zstd'], 'How results are compressed, except for JDBC'),
  onDuplicate: choice(
    ['fail', 'replace', 'ignore', 'merge', 'update'],
    'What an ingest does with a row whose key is taken',
  ),
  loadMethod: choice(
    ['transaction', 'import'],
    'How an ingest writes: by two-phase commit, or as files into a table that it creates or replaces',
  ),
  primaryKey: names('The primary key of a table that an ingest creates'),
  replaceDefinition: flag("Mode replace takes a table's definition from the data, and drops keys and all else", false),
  keepDefinition: flag("Mode replace always keeps a table's definition, and refuses data that does not fit", false),
  chunkRows: count(0, 1e12, 'Commit an ingest after every so many rows, which is not atomic; 0 for once', 0),
  enableRegionSplit: flag('Split and scatter regions before a large write'),
  updateTableStatistics: flag("Add a write's rows to TiDB's statistics"),
};

export type QuerySettings = { [Key in keyof typeof QUERY_SETTINGS]: (typeof QUERY_SETTINGS)[Key]['default'] };

export const QUERY_SETTING_KEYS = Object.keys(QUERY_SETTINGS) as (keyof QuerySettings)[];

export const DEFAULT_QUERY_SETTINGS = Object.fromEntries(
  QUERY_SETTING_KEYS.map((key) => [key, QUERY_SETTINGS[key].default]),
) as QuerySettings;
