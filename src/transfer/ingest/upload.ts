import { makeData, RecordBatch, Schema, Struct } from 'apache-arrow';
import { canSlice, rowsPerMessage } from '../../client/messages.js';
import type { Dataset, Part } from '../../files/dataset/dataset.js';
import { invalid } from '../../files/errors.js';
import type { FileBatch } from '../../files/input-file.js';
import { foldName } from '../../model/names.js';
import type { Progress } from '../progress.js';
import type { Rejects, RowCheck } from './rejects.js';

interface UploadOptions {
  /** As in `Reading`. */
  splitsBy: string[] | undefined;
  check: RowCheck | undefined;
  rejects: Rejects | undefined;
}

const unitOf = ({ file }: Part) => (file.format === 'csv' || file.format === 'jsonl' ? 'line' : 'row');

/** The good rows of all the files, as batches that fit a message. */
export class Upload {
  /** For each part that has been begun. */
  private readonly rowsBefore: number[] = [];

  constructor(
    private readonly dataset: Dataset,
    private readonly options: UploadOptions,
  ) {}

  async *batches(progress: Progress): AsyncGenerator<RecordBatch> {
    const { dataset, options } = this;
    for (const [index, part] of dataset.parts.entries()) {
      this.rowsBefore.push(progress.rows);
      const advance = (fraction: number) => {
        progress.fraction = (index + fraction) / dataset.parts.length;
      };
      for await (const batch of dataset.batches(part, { advance, splitsBy: options.splitsBy })) {
        for (const bad of batch.badRows ?? []) await options.rejects?.add(part.file.name, unitOf(part), bad);
        if (batch.length > 0) yield* this.goodRows(part, batch, progress);
      }
    }
    // Before the commit, so that no row is lost if the file cannot be written.
    await options.rejects?.save();
    progress.fraction = 1;
  }

  /** Where the row that was sent with this number, from 1, is in the files. Reading again costs less than remembering. */
  async placeOf(number: number): Promise<string> {
    const index = this.rowsBefore.findLastIndex((before) => before < number);
    const part = this.dataset.parts[index];
    let count = this.rowsBefore[index];
    for await (const batch of this.dataset.batches(part, { splitsBy: this.options.splitsBy })) {
      const causes = this.options.check?.(batch);
      for (let row = 0; row < batch.length; row++) {
        if (!causes?.has(row) && ++count === number) return `${part.file.name}, ${unitOf(part)} ${batch.placeOf(row)}`;
      }
    }
    return part.file.name;
  }

  private async *goodRows(part: Part, batch: FileBatch, progress: Progress): AsyncGenerator<RecordBatch> {
    const { length, columns } = batch;
    const fields = this.dataset.fields.filter(({ name }) => columns.has(foldName(name)));
    const children = [...columns.values()];
    const whole = new RecordBatch(new Schema(fields), makeData({ type: new Struct(fields), length, children }));
    const causes = this.options.check?.(batch) ?? new Map<number, string>();
    const isDivisible = children.every(canSlice);
    for (const [row, cause] of causes) {
      if (!isDivisible) throw invalid(`${part.file.name} has string views, so a row cannot be set aside: ${cause}`);
      const bad = { place: batch.placeOf(row), cause, text: batch.textOf?.(row) };
      await this.options.rejects?.add(part.file.name, unitOf(part), bad);
    }
    const step = rowsPerMessage(whole);
    let start = 0;
    for (const end of [...causes.keys(), length]) {
      for (let row = start; row < end; row += step) {
        const count = Math.min(step, end - row);
        progress.rows += count;
        yield count < length ? whole.slice(row, row + count) : whole;
      }
      start = end + 1;
    }
  }
}
