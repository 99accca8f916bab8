import { type Data, DataType, type Field, makeData, RecordBatch, Schema, Struct } from 'apache-arrow';
import { foldName } from '../../model/names.js';
import type { IngestFlags } from './arguments.js';
import { type Connection, withConnection } from './connection.js';
import { invalid, isServiceError } from './errors.js';
import { openSources } from './input/open-sources.js';
import type { InputFile } from './input/source.js';
import { describeTable, findColumn, type TargetColumn } from './input/target.js';
import { parseTableName } from './names.js';
import { countRows, type Progress, withProgress } from './progress.js';

const MESSAGE_BYTES = 2 << 20;
/** How the server names the rows of a load. */
const ROW_NUMBERS = /(?<=Cannot load )row (\d+)|rows (\d+) and (\d+) of the data|row (\d+)(?= repeats a stored row)/;

export async function ingestFiles(flags: IngestFlags): Promise<void> {
  const { mode = 'create_append', 'on-duplicate': onDuplicate, 'primary-key': primaryKey } = flags;
  const name = parseTableName(flags.table);
  if (!name) throw invalid('Name the table as [DATABASE.]TABLE. Put a name with spaces in backticks');
  const options = {
    ...(onDuplicate && { on_duplicate: onDuplicate }),
    ...(primaryKey && { primary_key: primaryKey }),
    ...(flags['load-method'] && { load_method: flags['load-method'] }),
  };
  await withConnection(flags, (connection, signal) =>
    withProgress(async (progress) => {
      const open = async (table: TargetColumn[] | undefined) => ({
        table,
        upload: new Upload(await openSources(flags, table, signal), table ?? []),
      });
      const target = await targetOf(connection, name.quoted, mode, signal);
      const { table, upload } = await open(target).catch((error) => {
        // Where the files do not fit a table that is to be replaced, the server says what would be dropped.
        if (mode !== 'replace' || !target) throw error;
        return open(undefined);
      });
      const load = { ...name, mode, options, signal, schema: upload.schema, batches: upload.batches(progress) };
      const rows = await connection.client.ingest(load).catch(async (error) => {
        if (signal.aborted && progress.fraction === 1) {
          throw invalid('Cancelled after the upload. The table has all of the rows or none: look for one');
        }
        throw isServiceError(error) && ROW_NUMBERS.test(error.details)
          ? invalid(await upload.locate(error.details))
          : error;
      });
      return `Loaded ${countRows(rows)} into ${table ? '' : 'the new table '}${flags.table}${await countsOf(connection, signal)}`;
    }),
  );
}

/** What became of the rows, where the server knows. The load has committed, so a failure to ask must not fail the command. */
async function countsOf(connection: Connection, signal: AbortSignal): Promise<string> {
  const names = ['inserted', 'changed', 'unchanged'];
  const sql = `SELECT ${names.map((name) => `@@tiflight_last_rows_${name}`)}`;
  const [counts] = await connection.rows(sql, signal).catch(() => []);
  if (!counts || counts.includes(null)) return '';
  return ` (${names.map((name, at) => `${Number(counts[at]).toLocaleString('en-US')} ${name}`).join(', ')})`;
}

/** The table's columns, by which text files are read. Nothing if the load will make a new definition. */
async function targetOf(connection: Connection, table: string, mode: string, signal: AbortSignal) {
  const columns = mode === 'create' ? undefined : await describeTable(connection, table, signal);
  if (mode !== 'replace') return columns;
  if (columns?.every(({ isPlain }) => isPlain)) return undefined;
  const [[dropsDefinition]] = await connection.rows('SELECT @@tiflight_replace_definition', signal);
  return dropsDefinition === '1' ? undefined : columns;
}

/** apache-arrow writes a slice of views wrongly, at any depth. */
const canSlice = ({ type, children }: Data): boolean =>
  !DataType.isUtf8View(type) && !DataType.isBinaryView(type) && children.every(canSlice);

function refuseRepeatedNames({ path, schema }: InputFile): void {
  const names = schema.fields.map(({ name }) => foldName(name));
  const at = names.findIndex((name, own) => names.indexOf(name) < own);
  if (at >= 0) throw invalid(`${path} has the column '${schema.fields[at].name}' twice. Rename or remove one`);
}

/** Several files as one stream. Generated columns, which an export has, are left out. */
class Upload {
  readonly schema: Schema;
  /** For each source, where it has the schema's fields. */
  private readonly positions: number[][];
  private readonly rowsBefore: number[] = [];

  constructor(
    private readonly sources: readonly InputFile[],
    table: readonly TargetColumn[],
  ) {
    for (const source of sources) refuseRepeatedNames(source);
    const given = sources.map(({ schema }) =>
      schema.fields.filter(({ name }) => !findColumn(table, name)?.isGenerated),
    );
    const describe = (fields: Field[]) =>
      fields
        .map(({ name, type }) => `${foldName(name)} ${type}`)
        .sort()
        .join(', ');
    const odd = given.findIndex((fields) => describe(fields) !== describe(given[0]));
    if (odd >= 0) {
      const has = (at: number) => `${sources[at].path} has ${describe(given[at])}`;
      throw invalid(`The files of one load must have the same columns, but ${has(0)}, and ${has(odd)}`);
    }
    this.positions = sources.map(({ schema }) =>
      given[0].map((field) => schema.fields.findIndex(({ name }) => foldName(name) === foldName(field.name))),
    );
    const isNullable = (at: number) => sources.some(({ schema }, of) => schema.fields[this.positions[of][at]].nullable);
    this.schema = new Schema(given[0].map((field, at) => field.clone({ nullable: isNullable(at) })));
  }

  async *batches(progress: Progress): AsyncGenerator<RecordBatch> {
    const type = new Struct(this.schema.fields);
    for (const [index, source] of this.sources.entries()) {
      this.rowsBefore.push(progress.rows);
      const advance = (fraction: number) => {
        progress.fraction = (index + fraction) / this.sources.length;
      };
      for await (const { data, numRows: length } of source.batches(advance)) {
        const children = this.positions[index].map((at) => data.children[at]);
        const batch = new RecordBatch(this.schema, makeData({ type, length, children }));
        const parts = children.every(canSlice) ? batch.data.byteLength / MESSAGE_BYTES : 1;
        const step = Math.ceil(length / Math.max(parts, 1));
        for (let row = 0; row < length; row += step) yield step < length ? batch.slice(row, row + step) : batch;
        progress.rows += length;
      }
    }
    progress.fraction = 1;
  }

  /** The server's message, with the places in the files of the rows that it numbers. */
  async locate(message: string): Promise<string> {
    const rows = ROW_NUMBERS.exec(message)?.slice(1).filter(Boolean).map(Number) ?? [];
    const places = rows.map((row) => {
      const index = this.rowsBefore.findLastIndex((before) => before < row);
      return this.sources[index].placeOf(row - this.rowsBefore[index]);
    });
    const text = (await Promise.all(places)).join(' and ');
    return message.replace(ROW_NUMBERS, () => text);
  }
}
