import type { Connection } from '../../client/connection.js';
import { inTable } from '../../client/errors.js';
import { type DumpedTable, FORMAT, folderOf, type Manifest } from '../../files/dataset/manifest.js';
import type { Storage } from '../../files/storage/storage.js';
import { physicalMs } from '../../kv/timestamp.js';
import type { TableRegions } from '../../model/table-regions.js';
import { LinkedAbortController, throwIfAborted } from '../../util/abort.js';
import { mapInParallel } from '../../util/semaphore.js';
import type { Progress } from '../progress.js';
import { DumpFolder } from './folder.js';
import { PartWriter } from './part-writer.js';
import { byStart, planTable, type Reading } from './plan.js';
import { checkPatterns, matcherOf, Survey } from './survey.js';
import { TableReader, useExactSettings } from './table-reader.js';

const TABLES_AT_ONCE = 8;
const CHECKPOINT_MS = 1000;

export interface DumpRequest {
  database: string;
  /** By default those of the last run, or all tables. */
  patterns?: string[] | undefined;
  /** For how long a file stays after the manifest has ceased to name it. */
  graceMs: number;
  /** How many regions are read at once. */
  width: number;
}

export interface DumpOutcome {
  manifest: Manifest;
  /** The tables of the last dump that this one lacks. */
  gone: string[];
  regionsRead: number;
  partsWritten: number;
}

interface Job {
  table: DumpedTable;
  writer: PartWriter;
  reading: Reading;
}

/** Makes a dump, or brings one up to date. The connection is left at the dump's snapshot. */
export async function dump(
  connection: Connection,
  storage: Storage,
  request: DumpRequest,
  progress: Progress,
  outerSignal: AbortSignal,
): Promise<DumpOutcome> {
  const controller = new LinkedAbortController(outerSignal);
  const { signal } = controller;
  const survey = new Survey(connection, request.database, signal);
  const folder = new DumpFolder(storage);
  try {
    await useExactSettings(connection, signal);
    // A misspelt database should leave no folder behind.
    checkPatterns(await survey.tables(), request.patterns ?? [], `'${request.database}'`);
    await storage.create();
    await folder.open(request.database);
    const patterns = request.patterns ?? folder.patterns ?? [];
    const { manifest, regions } = await takeSnapshot(connection, survey, patterns, signal);
    const plans = await mapInParallel(manifest.tables, TABLES_AT_ONCE, async (table) => {
      const { before, after } = regions[manifest.tables.indexOf(table)];
      const { kept, readings } = planTable(before, after, await folder.partsOf(table, signal));
      const reader = new TableReader(connection, survey.quoted(table.name), table.columns, signal);
      const writer = new PartWriter(storage, table.folder, reader, progress);
      table.parts = kept;
      return readings.map((reading) => ({ table, writer, reading }));
    });
    const jobs = plans.flat();
    const partsWritten = await runJobs(jobs, request.width, progress, controller, () => folder.checkpoint(manifest));
    await folder.commit(manifest, request.graceMs);
    const names = new Set(manifest.tables.map(({ name }) => name));
    const gone = folder.manifest?.tables.map(({ name }) => name).filter((name) => !names.has(name)) ?? [];
    return { manifest, gone, regionsRead: jobs.flatMap(({ reading }) => reading.pieces).length, partsWritten };
  } finally {
    controller.close();
    await folder.close();
  }
}

/** Gives a manifest that has no parts yet, and each table's regions as they were before and after its snapshot. */
async function takeSnapshot(connection: Connection, survey: Survey, patterns: string[], signal: AbortSignal) {
  const list = async () => (await survey.tables()).filter(matcherOf(patterns));
  const earlier = new Map<string, TableRegions | undefined>();
  await mapInParallel(await list(), TABLES_AT_ONCE, async ({ name, kind }) => {
    // The table may just have been dropped. Any other fault comes again below.
    if (kind === 'table') earlier.set(name, await survey.regionsOf(name).catch(() => undefined));
  });
  const [[snapshot]] = await connection.rows('SELECT @@tiflight_snapshot_ts', signal);
  await connection.client.execute(`SET tidb_snapshot = '${snapshot}'`, signal);
  const listed = await list();
  const described = await mapInParallel(listed, TABLES_AT_ONCE, ({ name }) =>
    inTable(name, Promise.all([survey.ddlOf(name), survey.regionsOf(name)])),
  );
  const tables = listed.map(({ name, kind }, at): DumpedTable => {
    const [ddl, { columns, sequenceValue }] = described[at];
    return { name, kind, ddl, folder: folderOf(name), columns, sequenceValue, parts: [] };
  });
  const manifest: Manifest = {
    format: FORMAT,
    database: survey.database,
    collation: described[0]?.[1].collation ?? 'utf8mb4_bin',
    patterns,
    snapshot: String(snapshot),
    takenAt: new Date(physicalMs(BigInt(snapshot ?? 0))).toISOString(),
    tables,
    retired: [],
  };
  return { manifest, regions: described.map(([, after], at) => ({ before: earlier.get(listed[at].name), after })) };
}

/** Adds each job's parts to its table, and gives how many are new. The first failure stops the rest. */
async function runJobs(
  jobs: Job[],
  width: number,
  progress: Progress,
  controller: AbortController,
  checkpoint: () => Promise<void>,
): Promise<number> {
  let [partsWritten, dueMs] = [0, performance.now() + CHECKPOINT_MS];
  const failures: unknown[] = [];
  await mapInParallel(jobs, width, async ({ table, writer, reading }) => {
    try {
      throwIfAborted(controller.signal);
      const parts = await inTable(table.name, writer.write(reading));
      partsWritten += parts.filter(({ file }) => file !== reading.old?.file).length;
      table.parts.push(...parts);
      table.parts.sort(byStart);
      progress.fraction += 1 / jobs.length;
      if (performance.now() < dueMs) return;
      const startMs = performance.now();
      dueMs = Number.POSITIVE_INFINITY;
      await checkpoint();
      // A checkpoint of many parts takes long, and must stay a small share of the work.
      dueMs = performance.now() + Math.max(CHECKPOINT_MS, 20 * (performance.now() - startMs));
    } catch (error) {
      failures.push(error);
      controller.abort();
    }
  });
  if (failures.length === 0) return partsWritten;
  await checkpoint().catch(() => {});
  throw failures[0];
}
