import { randomBytes } from 'node:crypto';
import type { RecordBatch } from 'apache-arrow';
import { toHex } from '../../codec/bytes.js';
import type { Part, StoredFile } from '../../files/dataset/manifest.js';
import { parquetChunks } from '../../files/parquet/write.js';
import type { Storage } from '../../files/storage/storage.js';
import type { Progress } from '../progress.js';
import { addChecksums } from './checksum.js';
import { HeldFile } from './held-file.js';
import type { Reading, Versioned } from './plan.js';
import { storeFile } from './stored-files.js';
import type { Rows, TableReader } from './table-reader.js';

/** Readers of the lake pass over a folder whose name begins with `_`. */
export const EXACT_FOLDER = '_exact';

/** The name of a file that a dump has written, or has begun to. */
export const PART_NAME = /^\.?part-[\da-f]{16}\.(parquet|jsonl)(\.\w+\.partial)?$/;

/** A line of a part's file of exact values. */
export interface ExactValue {
  row: number;
  column: string;
  hex: string;
}

/** A range that has been read. Its Parquet file is stored or still held, and its exact values are held. */
interface Draft extends Versioned, Pick<Part, 'rows' | 'checksum'> {
  name: string;
  parquet: StoredFile | HeldFile;
  exact: HeldFile;
  exactColumns: Set<string>;
}

export class PartWriter {
  constructor(
    private readonly storage: Storage,
    private readonly folder: string,
    private readonly reader: TableReader,
    private readonly progress: Progress,
  ) {}

  /** A part for each piece, or the old part if they still hold just its rows. */
  async write({ old, pieces, version }: Reading): Promise<Part[]> {
    const held: HeldFile[] = [];
    const hold = () => held[held.push(new HeldFile()) - 1];
    try {
      const drafts: Draft[] = [];
      for (const piece of pieces) {
        drafts.push(await this.reader.read(piece, (rows) => this.draft(piece, rows, hold(), old && hold())));
      }
      const rows = drafts.reduce((sum, draft) => sum + draft.rows, 0);
      const checksum = drafts.map((draft) => draft.checksum).reduce(addChecksums);
      if (old?.rows === rows && old.checksum === checksum) return [{ ...old, version }];
      const parts: Part[] = [];
      for (const draft of drafts) parts.push(await this.store(draft));
      return parts;
    } finally {
      await Promise.all(held.map((file) => file.close()));
    }
  }

  private async draft(piece: Versioned, rows: Rows, exact: HeldFile, held: HeldFile | undefined): Promise<Draft> {
    const { progress } = this;
    const exactColumns = new Set<string>();
    let rowsBefore = 0;
    async function* values(): AsyncGenerator<RecordBatch> {
      for await (const { batch, exacts } of rows.batches) {
        const lines: string[] = [];
        for (let row = 0; exacts.size > 0 && row < batch.numRows; row++) {
          for (const [position, data] of exacts) {
            if (!data.getValid(row)) continue;
            const hex = toHex(data.values.subarray(data.valueOffsets[row], data.valueOffsets[row + 1]));
            const value: ExactValue = { row: rowsBefore + row, column: rows.schema.fields[position].name, hex };
            exactColumns.add(value.column);
            lines.push(`${JSON.stringify(value)}\n`);
          }
        }
        if (lines.length > 0) await exact.append(lines.join(''));
        rowsBefore += batch.numRows;
        progress.rows += batch.numRows;
        yield batch;
      }
    }
    const name = `${this.folder}/part-${randomBytes(8).toString('hex')}`;
    const chunks = parquetChunks(rows.schema, values());
    try {
      if (held) for await (const chunk of chunks) await held.append(chunk);
      const parquet = held ?? (await storeFile(this.storage, `${name}.parquet`, chunks));
      return { ...piece, ...rows.tally, name, parquet, exact, exactColumns };
    } catch (error) {
      progress.rows -= rowsBefore;
      throw error;
    }
  }

  private async store({ name, parquet, exact, exactColumns, ...facts }: Draft): Promise<Part> {
    const { storage } = this;
    const file = parquet instanceof HeldFile ? await storeFile(storage, `${name}.parquet`, parquet.chunks()) : parquet;
    if (exactColumns.size === 0) return { ...facts, file };
    const stored = await storeFile(storage, `${EXACT_FOLDER}/${name}.jsonl`, exact.chunks());
    return { ...facts, file, exact: { ...stored, columns: [...exactColumns] } };
  }
}
