// DuckDB scans its own tables on all its threads, skips by their statistics and plans joins by them. So a worker loads
// the cache's copies into tables, and keeps those from job to job. Each job names the copies that are fresh for it.
import duckdb, { type Connection, type DataChunk } from '@duckdb/node-bindings';
import { type CopyLayout, chunkBytes, columnPlaces } from '../../cache/layout.js';
import { chunkWidth, VARIABLE_WIDTH } from '../../codec/chunk/chunk.js';
import type { DamagedCopy, InputLeaf } from '../job.js';
import { type Layout, storageOf } from '../translate/storage.js';
import { columnName, INPUT_FUNCTION } from '../translate/translation.js';
import { cachedPages } from './cached-pages.js';
import type { Host } from './database.js';
import { InputScan } from './inputs.js';
import { cellBytes } from './vector-layout.js';

/** Each is a branch of a UNION, and DuckDB plans for each. */
const MOST_TABLES_IN_A_JOB = 256;
/** What DuckDB sets aside for a column, however few its rows. */
const LEAST_COLUMN_BYTES = 16 * 1024;

interface Resident {
  copyId: number;
  columnIds: number[];
  bytes: number;
}

const tableName = (copyId: number): string => `copy_${copyId}`;

export class ResidentCopies {
  /** By the copy's place, the least recently used first. */
  private readonly tables = new Map<string, Resident>();
  private usedBytes = 0;

  constructor(
    private readonly connection: Connection,
    private readonly budgetBytes: number,
    private readonly setHost: (host: Host) => void,
  ) {}

  /** Loads as many of the inputs' copies as fit, and gives their tables by the copies' ids. */
  async provide(inputs: readonly InputLeaf[]): Promise<Map<number, string>> {
    const wanted = new Map<string, { copy: CopyLayout; columnIds: Set<number> }>();
    for (const { cached } of inputs) {
      for (const copy of cached?.copies ?? []) {
        const columnIds = new Set([...(wanted.get(copy.place)?.columnIds ?? []), ...(cached?.columnIds ?? [])]);
        // Between two reads of one table a copy may have been replaced. The first then goes without a table.
        const own = [...columnIds].filter((id) => copy.columns.some((column) => column.id === id));
        wanted.set(copy.place, { copy, columnIds: new Set(own) });
      }
    }
    const names = new Map<number, string>();
    for (const { copy, columnIds } of [...wanted.values()].slice(0, MOST_TABLES_IN_A_JOB)) {
      if (await this.ensure(copy, columnIds, wanted)) names.set(copy.id, tableName(copy.id));
    }
    return names;
  }

  private async ensure(copy: CopyLayout, needed: Set<number>, kept: ReadonlyMap<string, unknown>): Promise<boolean> {
    const old = this.tables.get(copy.place);
    const held = old?.copyId === copy.id ? old.columnIds : [];
    if (old && [...needed].every((id) => held.includes(id))) {
      this.tables.delete(copy.place);
      this.tables.set(copy.place, old);
      return true;
    }
    const others = [...this.tables].filter(([place]) => place !== copy.place);
    const keptBytes = others.reduce((sum, [place, table]) => sum + (kept.has(place) ? table.bytes : 0), 0);
    const all = copy.columns.map(({ id }) => id);
    const some = all.filter((id) => needed.has(id) || old?.columnIds.includes(id));
    // A table cannot gain columns but by being loaded again, so the second time it takes them all.
    const choices = (held.length > 0 ? [all, some] : [some]).map((ids) => shapeOf(copy, ids));
    const shape = choices.find(({ bytes }) => keptBytes + bytes <= this.budgetBytes);
    if (!shape) return false;
    const { columnIds, layouts, bytes } = shape;
    await this.drop(copy.place);
    for (const [place] of others)
      if (!kept.has(place) && this.usedBytes + bytes > this.budgetBytes) await this.drop(place);
    if (!(await this.load(copy, columnIds, layouts))) return false;
    this.tables.set(copy.place, { copyId: copy.id, columnIds, bytes });
    this.usedBytes += bytes;
    return true;
  }

  /** If it fails, the job reads the copy as it goes, and meets the cause again where it can deal with it. */
  private async load(copy: CopyLayout, columnIds: number[], layouts: Layout[]): Promise<boolean> {
    const damaged: DamagedCopy[] = [];
    const pages = cachedPages([copy], columnIds, damaged);
    const scan = new InputScan(layouts, () => pages.next().value);
    const fill = (output: DataChunk): boolean => {
      try {
        scan.fill(output);
        return damaged.length === 0;
      } catch {
        return false;
      }
    };
    this.setHost({
      shapeOf: () => ({ layouts, estimatedRows: copy.rows }),
      scan: (_input, _pass, output) => fill(output),
      call: () => false,
    });
    const source = `${INPUT_FUNCTION}(0) AS input(${columnIds.map(columnName).join(', ')})`;
    return duckdb.query(this.connection, `CREATE TABLE ${tableName(copy.id)} AS SELECT * FROM ${source}`).then(
      () => true,
      () => false,
    );
  }

  private async drop(place: string): Promise<void> {
    const table = this.tables.get(place);
    if (!table) return;
    this.tables.delete(place);
    this.usedBytes -= table.bytes;
    await duckdb.query(this.connection, `DROP TABLE ${tableName(table.copyId)}`);
  }
}

function shapeOf(copy: CopyLayout, columnIds: number[]): { columnIds: number[]; layouts: Layout[]; bytes: number } {
  const layouts = columnPlaces(copy, columnIds).map((place) => {
    const { type } = copy.columns[place];
    return { type, storage: storageOf(type, false) };
  });
  const isText = layouts.map(({ type }) => chunkWidth(type) === VARIABLE_WIDTH);
  const texts = columnPlaces(copy, columnIds).filter((_, at) => isText[at]);
  let bytes = layouts.reduce(
    (sum, { storage }, at) => sum + LEAST_COLUMN_BYTES + (isText[at] ? 0 : cellBytes(storage) * copy.rows),
    0,
  );
  for (const block of copy.blocks)
    for (let chunk = 0; chunk < block.chunks; chunk++) bytes += chunkBytes(copy, block, chunk, texts);
  return { columnIds, layouts, bytes };
}
