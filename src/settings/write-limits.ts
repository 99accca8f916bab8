/** What the operator allows direct writes, on every connection. */
export interface WriteLimits {
  isReadOnly: boolean;
  /** Of keys and values. A transaction's locks cost the cluster memory, and hold back CDC and backups. */
  transactionBytes: number;
  /** The same where a table has a TiFlash replica, which keeps uncommitted rows in memory. */
  tiflashTransactionBytes: number;
  /** A transaction that has a snapshot is rolled back after this long without a statement. */
  idleSeconds: number;
  /** An upload that nobody commits is dropped after this long. */
  uploadSeconds: number;
  /** A TiDB newer than `NEWEST_RELEASE` may store rows otherwise. */
  allowsNewerTidb: boolean;
}

/** A job's receipt must outlast its uploads on any gateway, or they could be committed again. */
export const LONGEST_UPLOAD_SECONDS = 86_400;

export const DEFAULT_WRITE_LIMITS: Readonly<WriteLimits> = {
  isReadOnly: false,
  transactionBytes: 10 * 2 ** 30,
  tiflashTransactionBytes: 2 ** 30,
  idleSeconds: 3600,
  uploadSeconds: 6 * 3600,
  allowsNewerTidb: false,
};
