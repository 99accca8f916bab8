import { DEFAULT_IPC_LIMITS } from '../model/ipc-limits.js';

/** What clients may ask of one process. The counts are for each user. */
export const DEFAULT_SERVER_LIMITS = {
  sqlLength: 16 << 20,
  /** A statement's cost goes by its tokens: a long string is cheap, and a long list is not. A value in a list takes two. */
  sqlTokens: 250_000,
  ...DEFAULT_IPC_LIMITS,
  /** The rows bound to one statement. */
  parameterBytes: 512 << 20,
  connections: 10_000,
  runningStatements: 1024,
  preparedStatements: 100_000,
  /** Those that hold writes, a snapshot or a connection to TiDB. ADBC begins an empty one whenever it connects. */
  transactions: 4096,
  statementSeconds: 86_400,
  /** Most clients never say that they have gone. */
  idleConnectionSeconds: 86_400,
  /** How often a client whose transaction holds row locks must show that it is still there. */
  lockHolderCheckMs: 4000,
};

export type ServerLimits = typeof DEFAULT_SERVER_LIMITS;
