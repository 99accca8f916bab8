import { formatAddress } from '../settings/addresses.js';
import { QUERY_SETTING_KEYS } from '../settings/query-settings.js';
import { DEFAULT_SERVER_LIMITS, type ServerLimits } from '../settings/server-limits.js';
import { MIB } from '../settings/server-settings.js';
import type { Settings } from '../settings/table.js';
import { DEFAULT_SPOOL_SETTINGS } from '../spool/settings.js';
import { MemoryBudget } from '../util/memory-budget.js';
import type { GatewayOptions } from './gateway.js';

const MB = 1e6;

/** The settings that need no I/O, in the terms of the parts that obey them. */
export function gatewayOptions(settings: Settings) {
  return {
    host: settings.host,
    port: settings.port,
    peers: settings.peers.map(formatAddress),
    advertised: settings.advertise,
    settings: Object.fromEntries(QUERY_SETTING_KEYS.map((key) => [key, settings[key]])),
    databasePrefix: settings.dbPrefix,
    timeZone: settings.timeZone,
    loadsTables: settings.loadTables,
    newCollations: settings.newCollationEnable,
    storeCalls: settings.tableScanConcurrency,
    cluster: clusterOptions(settings),
    gcMaxWaitSeconds: settings.gcMaxWaitTime,
    memory: new MemoryBudget(settings.memoryMib * MIB),
    compute: { workers: settings.computeWorkers, memoryBytes: settings.computeMemoryMib * MIB },
    cacheBytes: settings.cacheMib * MIB,
    spool: {
      memoryBytes: settings.spoolMemoryMib * MIB,
      diskBytes: settings.spoolDiskMib * MIB,
      directory: settings.spoolDir ?? DEFAULT_SPOOL_SETTINGS.directory,
    },
    writeLimits: {
      isReadOnly: settings.readOnly,
      transactionBytes: settings.maxTransactionMib * MIB,
      tiflashTransactionBytes: settings.maxTiflashTransactionMib * MIB,
      idleSeconds: settings.idleTransactionTimeout,
      uploadSeconds: settings.uploadLifetime,
      allowsNewerTidb: settings.allowNewerTidb,
    },
    sweepsLocks: settings.sweep,
    serverLimits: serverLimits(settings),
    tokenSeconds: settings.tokenLifetime,
    maxFailedLogins: settings.maxFailedLogins,
    trustedProxies: settings.trustedProxies,
    slowQueryMs: settings.slowQueryMs,
    drainSeconds: settings.drainTimeout,
    pdSilenceSeconds: settings.healthPdTimeout,
  } satisfies Partial<GatewayOptions>;
}

function clusterOptions(settings: Settings): GatewayOptions['cluster'] {
  const timeoutMs = settings.grpcTimeoutInSec && settings.grpcTimeoutInSec * 1000;
  return {
    forwards: settings.enableGrpcForward,
    hostMapping: new Map(settings.hostMapping),
    resourceGroup: settings.resourceGroup,
    limits: {
      readBytesPerSecond: settings.maxReadMbPerS * MB,
      writeBytesPerSecond: settings.maxWriteMbPerS * MB,
      largestReplyBytes: settings.grpcFramesize,
      ...(timeoutMs && { callTimeoutMs: timeoutMs, pageTimeoutMs: timeoutMs }),
    },
  };
}

const serverLimits = (settings: Settings): ServerLimits => ({
  ...DEFAULT_SERVER_LIMITS,
  sqlLength: settings.maxSqlMib * MIB,
  sqlTokens: settings.maxSqlTokens,
  messageBytes: settings.maxMessageMib * MIB,
  parameterBytes: settings.maxParameterMib * MIB,
  dictionaryBytes: settings.maxDictionaryMib * MIB,
  connections: settings.maxConnections,
  runningStatements: settings.maxRunningStatements,
  preparedStatements: settings.maxPreparedStatements,
  transactions: settings.maxTransactions,
  statementSeconds: settings.maxStatementTime,
  idleConnectionSeconds: settings.idleConnectionTimeout,
});
