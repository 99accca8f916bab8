export const REPLICA_ROLES = ['leader', 'follower', 'learner'] as const;

export type ReplicaRole = (typeof REPLICA_ROLES)[number];

/** A store qualifies if its role is listed, it has all the labels or is allowed, and it is not denied. */
export interface ReplicaChoice {
  /** In order of preference. */
  roles: ReplicaRole[];
  /** Each is `key=value`. */
  labels: string[];
  /** Addresses as PD lists them. */
  allowed: string[];
  denied: string[];
}

/** How a table is read from TiFlash. */
export interface TiflashUse {
  schemaVersion: number;
  /** TiKV may read the regions that TiFlash fails on. */
  mayFallBack: boolean;
}

/** Goes with a statement's settings. It comes from the user's account, so no connection can set it. */
export interface InResourceGroup {
  /** The stores schedule the statement's calls under this group, in place of the gateway's own. */
  resourceGroup?: string | undefined;
  /** Whose turn the work takes, where users share compute workers, memory and disk. */
  userName?: string | undefined;
}

/** How a query's scans are sent. Without any, they go to the leader in pages, at low priority and under SI. */
export interface ReadOptions extends InResourceGroup {
  replicas?: ReplicaChoice;
  priority?: 'low' | 'normal' | 'high';
  /** RC ignores locks, so it can see half of a committed transaction. */
  isolation?: 'si' | 'rc';
  isStreamed?: boolean;
  firstPageRows?: number;
}

/** Where a stored row has a column: in its value, or as an integer at `keyAt` in its key, perhaps after a datum's flag. */
export type CellSource = { id: number; mayBeAbsent: boolean } | { keyAt: number; flag?: number; isFlipped: boolean };

/** For a table scan with nothing pushed down, whose rows the gateway can decode itself. */
export interface StoredRows {
  /** One for each column that is asked for. */
  sources: CellSource[];
  /** How many the table has. */
  storedColumns: number;
}

/**
 * As measured on TiKV 8.5, a row costs the store about 1 µs by either call, and each column 0.1 µs more by the
 * coprocessor. A stored row costs the gateway 0.4 µs more, and comes with the columns that are not wanted.
 */
export const isCheaperStored = ({ sources, storedColumns }: StoredRows): boolean =>
  sources.length >= Math.max(6, storedColumns / 2);
