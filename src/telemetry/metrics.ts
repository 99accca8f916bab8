// The metrics of the process. Until `recordWith` is called, reporting one does nothing.

export const COUNTERS = {
  statements: 'Statements that have ended, by route and outcome',
  rows: 'Rows sent to clients, and rows written',
  bytes: 'Arrow bytes sent to clients, and received from them',
  retries: 'Pauses before another attempt at PD or TiKV, by cause',
  locks: "Other transactions' locks that were looked into, by what was found",
  cache_regions: 'Regions read through the column cache, by outcome: hit, fill or bypass',
  user_statements: 'Statements that have ended, by user and outcome',
  user_rows: 'Rows sent to each user, and rows that each has written',
  table_reads: 'Direct queries, by each table that they read',
  table_rows_written: 'Rows that statements and loads have written, by table',
  tidb_loads: 'Loads that went through TiDB',
};

export const DURATIONS = {
  call_seconds: 'Flight calls, by method and outcome',
  statement_seconds: 'Statements from their arrival to their last row, by route',
  store_call_seconds: 'Calls to PD, TiKV and TiFlash, by method, address and outcome',
  commit_seconds: 'Commits of direct writes, by outcome',
};

export const GAUGES = {
  running_statements: 'Statements that run, or whose tickets are unread',
  open_transactions: 'Transactions that hold writes, a snapshot or a connection to TiDB',
  spool_memory_bytes: 'Memory that spools hold',
  spool_disk_bytes: 'Disk that spools hold',
  cache_disk_bytes: 'Disk that the column cache holds',
  gc_holds: 'Snapshots in use, for which GC is held back',
  gc_hold_age_seconds: 'The age of the oldest snapshot for which GC is held back',
};

/** Only values from small, fixed sets. A name that a client chooses must pass through bounded-labels.ts. */
export type Labels = Record<string, string>;

export interface Recorder {
  count(name: keyof typeof COUNTERS, amount: number, labels?: Labels): void;
  time(name: keyof typeof DURATIONS, seconds: number, labels?: Labels): void;
}

type Gauge = keyof typeof GAUGES;
type Readings = Partial<Record<Gauge, () => number>>;

/** Used as `metrics?.count(…)`, so that not even the labels are made while nobody listens. */
export let metrics: Recorder | undefined;

const sources = new Set<Readings>();

export function recordWith(recorder: Recorder | undefined): void {
  metrics = recorder;
}

/** The readings are taken only when metrics are collected. Returns the function that withdraws them. */
export function offerGauges(readings: Readings): () => void {
  sources.add(readings);
  return () => void sources.delete(readings);
}

export const readGauge = (name: Gauge): number =>
  [...sources].reduce((sum, source) => sum + (source[name]?.() ?? 0), 0);

export const secondsSince = (startedAt: number): number => (performance.now() - startedAt) / 1000;
