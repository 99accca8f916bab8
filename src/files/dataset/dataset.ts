// The one reader, behind both `ingest` and the file catalogs. find-files.ts says which files make up a table,
// open-file.ts opens each with its format's reader, and this joins them and their partition values under one schema.
import { type Data, DataType, Field, Utf8 } from 'apache-arrow';
import { firstRepeated } from '../../model/lists.js';
import { foldName, sameName } from '../../model/names.js';
import { commonType, nullColumn, widened } from '../arrow/columns.js';
import { invalid } from '../errors.js';
import type { FileBatch, InputFile, Reading, ReadOptions, TextFile } from '../input-file.js';
import { findColumn, type TargetColumn } from '../target.js';
import { findInstants } from '../text/instants.js';
import { surveyColumns } from '../text/new-columns.js';
import { columnOf, sourceForNewTable, sourceForTable } from '../text/text-source.js';
import type { DataFile } from './find-files.js';
import { openFile } from './open-file.js';
import { type Partition, partitionType } from './partitions.js';

/** For a guess at the rows of a file that does not state them. */
const BYTES_IN_A_ROW = 64;

export interface Part {
  file: DataFile;
  input: InputFile;
  partitions: Partition[];
}

export class Dataset {
  readonly fields: Field[];
  /** Some rows give fewer columns than others. */
  readonly isSparse: boolean;

  /** `table` is where the rows will go. Without one, the types of text are found from its values. */
  static async open(files: readonly DataFile[], table: readonly TargetColumn[] | undefined, options: ReadOptions) {
    const opened: [DataFile, InputFile | TextFile][] = [];
    for (const file of files) {
      const contents = await openFile(file, table, options);
      if (contents) opened.push([file, contents]);
    }
    if (opened.length === 0) throw invalid(`${files[0].name} is empty: it names no column`);
    const texts = opened.flatMap(([, contents]) => ('records' in contents ? [contents] : []));
    const typed = await typerOf(texts, table, options);
    const parts = opened.map(([file, contents]) =>
      partOf(file, 'records' in contents ? typed(contents) : contents, table),
    );
    return new Dataset(parts, table);
  }

  private constructor(
    readonly parts: readonly Part[],
    table: readonly TargetColumn[] | undefined,
  ) {
    const values = new Map<string, (string | null)[]>();
    for (const { key, value } of parts.flatMap(({ partitions }) => partitions)) {
      if (!values.get(key)?.push(value)) values.set(key, [value]);
    }
    // A table that is there casts the text of a partition value itself.
    const keyed = new Map(
      [...values].map(([key, all]) => [key, new Field(key, table ? new Utf8() : partitionType(all), true)]),
    );
    const given = parts.map(({ input, partitions }) =>
      [
        ...input.fields.filter(({ name }) => !partitions.some(({ key }) => sameName(key, name))),
        ...partitions.flatMap(({ key }) => keyed.get(key) ?? []),
        // An export has the generated columns too, which take no values.
      ].filter(({ name }) => !(table && findColumn(table, name)?.isGenerated)),
    );
    this.fields = unite(parts, given);
    this.isSparse = parts.some(({ input }, at) => input.isSparse || given[at].length < this.fields.length);
  }

  get estimatedRows(): number {
    return this.parts.reduce((sum, { file, input }) => sum + (input.rows ?? file.entry.size / BYTES_IN_A_ROW), 0);
  }

  /** In the dataset's types and order. A column that the rows lack is NULL, or with `splitsBy` is left out. */
  async *batches({ input, partitions }: Part, reading: Reading): AsyncGenerator<FileBatch> {
    const fields = this.fields.filter(({ name }) => reading.wanted?.includes(foldName(name)) ?? true);
    for await (const batch of input.batches(reading)) {
      const columns = new Map<string, Data>();
      for (const { name, type } of fields) {
        const partition = partitions.find(({ key }) => sameName(key, name));
        const data = partition ? constantColumn(type, partition, batch.length) : batch.columns.get(foldName(name));
        if (data) columns.set(foldName(name), widened(data, type));
        else if (!reading.splitsBy) columns.set(foldName(name), nullColumn(type, batch.length));
      }
      yield { ...batch, columns };
    }
  }
}

const constantColumn = (type: DataType, { value }: Partition, length: number): Data =>
  columnOf(DataType.isInt(type) || DataType.isDate(type) ? type : new Utf8(), Array(length).fill(value));

/** Gives what turns each of these text files into Arrow. */
async function typerOf(texts: TextFile[], table: readonly TargetColumn[] | undefined, options: ReadOptions) {
  if (table) {
    const instants = await findInstants(texts, table);
    return (file: TextFile) => sourceForTable(file, table, instants, options);
  }
  const found = await surveyColumns(texts, options);
  return (file: TextFile) => sourceForNewTable(file, found, options);
}

function partOf(file: DataFile, input: InputFile, table: readonly TargetColumn[] | undefined): Part {
  const twice = firstRepeated(
    input.fields.map(({ name }) => foldName(name)),
    foldName,
  );
  if (twice !== undefined) throw invalid(`${file.name} has the column '${twice}' twice. Rename or remove one`);
  const isWanted = ({ key }: Partition) =>
    !input.fields.some(({ name }) => sameName(name, key)) && (table?.some(({ name }) => sameName(name, key)) ?? true);
  return { file, input, partitions: [...(file.outerPartitions ?? []).filter(isWanted), ...file.partitions] };
}

/** The columns of the part that has most. One that only another part has may have been renamed, which is refused. */
function unite(parts: readonly Part[], given: readonly Field[][]): Field[] {
  const widest = given.reduce((best, fields, at) => (fields.length > given[best].length ? at : best), 0);
  const united = new Map(given[widest].map((field) => [foldName(field.name), field]));
  const counts = new Map<string, number>();
  for (const [at, fields] of given.entries()) {
    const refuse = (how: string) =>
      invalid(`${parts[widest].file.name} and ${parts[at].file.name} have different columns: ${how}. Write them alike`);
    for (const field of fields) {
      const key = foldName(field.name);
      // Any line of JSON may leave out any key.
      const known = united.get(key) ?? (parts[at].file.format === 'jsonl' ? field : undefined);
      if (!known) throw refuse(`each lacks one that the other has, such as '${field.name}'`);
      const type = commonType(known.type, field.type);
      if (!type) throw refuse(`'${field.name}' is ${known.type} and ${field.type}`);
      united.set(key, known.clone({ type, nullable: known.nullable || field.nullable }));
      counts.set(key, (counts.get(key) ?? 0) + 1);
    }
  }
  return [...united].map(([key, field]) =>
    counts.get(key) === parts.length ? field : field.clone({ nullable: true }),
  );
}
