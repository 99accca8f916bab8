import { pipeline } from 'node:stream';
import { CsvError, type Options, parse } from 'csv-parse';
import { parse as parseAll } from 'csv-parse/sync';
import type { IngestFlags } from '../arguments.js';
import { csvCell, withoutGuard } from '../csv-cells.js';
import { invalid } from '../errors.js';
import { countBreaks } from './decode.js';
import type { ReadText, TextFile, TextRecord } from './source.js';
import { findColumn, type TargetColumn } from './target.js';

const DELIMITERS = [',', ';', '\t', '|'];
const SAMPLE_RECORDS = 50;
const SAMPLE_LENGTH = 1 << 16;
const PARSING: Options = {
  record_delimiter: ['\r\n', '\n', '\r'],
  relax_column_count: true,
  relax_quotes: true,
  // Twice the largest row of TiDB's, as binary values are in hexadecimal.
  max_record_size: 240 << 20,
};

interface Layout {
  delimiter: string;
  /** The header's place among the records. */
  headerAt: number;
  header: string[];
  /** A space follows every delimiter. */
  isSpaced: boolean;
  score: number;
}

const isBlank = (cell: string): boolean => cell.trim() === '';

export async function openCsv(path: string, read: ReadText, columns: TargetColumn[] | undefined, flags: IngestFlags) {
  const { delimiter, 'guard-formulas': removesGuards = true } = flags;
  let sample = '';
  for await (const text of read()) {
    sample += text;
    if (sample.length >= SAMPLE_LENGTH) break;
  }
  const stated = /^(tab|\\t)$/.test(delimiter ?? '') ? '\t' : (delimiter ?? /^sep=(.)[\r\n]/.exec(sample)?.[1]);
  const layouts = (stated ? [stated] : DELIMITERS).flatMap((candidate) => layoutsOf(sample, candidate, columns));
  if (layouts.length === 0) throw invalid(`${path} is empty: it has no header`);
  const layout = layouts.reduce((best, other) => (other.score > best.score ? other : best));
  if (layout.score === 0 && columns) {
    const names = columns.map(({ name }) => name).join(', ');
    throw invalid(`${path} has no header: none of its first lines names a column of the table (${names})`);
  }
  // Apostrophes that guard formulas (../csv-cells.ts) are removed only if the file begins exactly as an export does.
  const unguarded = layout.header.map(withoutGuard);
  const exported = `${unguarded.map((name) => csvCell(name, true)).join(layout.delimiter)}\n`;
  const isGuarded = removesGuards && [',', '\t'].includes(layout.delimiter) && sample.startsWith(exported);
  const file: TextFile = {
    path,
    names: (isGuarded ? unguarded : layout.header).filter((name) => !isBlank(name)).map((name) => name.trim()),
    delimiter: layout.delimiter,
    records: (advance) => recordsOf(path, read(advance), layout, isGuarded),
  };
  return file;
}

/** The records that could be the header. With a table to go by, the best is the one that names most of its columns. */
function layoutsOf(sample: string, delimiter: string, columns: TargetColumn[] | undefined): Layout[] {
  const parseSample = (ltrim: boolean): string[][] =>
    parseAll(sample, { ...PARSING, delimiter, ltrim, to: SAMPLE_RECORDS, skip_records_with_error: true });
  const rows = parseSample(false);
  const filled = rows.filter((row) => !row.every(isBlank) && !/^sep=/.test(row[0]));
  const isPadded = (cell: string) => cell.startsWith(' ');
  const layoutAt = (at: number): Layout => {
    const header = filled[at];
    const headerAt = rows.indexOf(header);
    const isSpaced = header.slice(1).every(isPadded) && filled[at + 1]?.slice(1).some(isPadded) === true;
    const named =
      columns &&
      header.filter((name) => findColumn(columns, name.trim()) ?? findColumn(columns, withoutGuard(name).trim()))
        .length;
    const score = named ?? evenness((isSpaced ? parseSample(true) : rows).slice(headerAt), header);
    return { delimiter, header, headerAt, isSpaced: isSpaced && header.length > 1, score };
  };
  if (columns) return filled.map((_, at) => layoutAt(at));
  return filled.length > 0 ? [layoutAt(titleLines(filled))] : [];
}

const widthOf = (row: string[]): number => row.filter((cell) => !isBlank(cell)).length;
const isNumeral = (cell: string): boolean => /\d/.test(cell) && !/\p{L}/u.test(cell);

/** How many rows are above the header. None in doubt: a row taken for the header would be lost without a word. */
function titleLines(rows: string[][]): number {
  const widest = Math.max(...rows.map(widthOf));
  const at = rows.findIndex((row) => widthOf(row) * 2 > widest);
  const [titles, header] = [rows.slice(0, at), rows[at]];
  const areSingle = titles.every((row) => row.slice(1).every(isBlank));
  // Years may head columns, but hardly the first.
  const looksLikeData = areSingle ? isNumeral(header[0]) : header.some(isNumeral);
  return looksLikeData || (at > 0 && at === rows.length - 1 && !areSingle) ? 0 : at;
}

/** A delimiter is likelier if it divides the header at all, then if more rows fit it, then if it gives more columns. */
function evenness(rows: string[][], header: string[]): number {
  const filled = rows.filter((row) => !row.every(isBlank));
  const share = filled.filter((row) => row.length === header.length).length / Math.max(filled.length, 1);
  return Number(header.length > 1) + share - 1 / (SAMPLE_RECORDS * (header.length + 1));
}

async function* recordsOf(
  path: string,
  text: AsyncIterable<string>,
  layout: Layout,
  isGuarded: boolean,
): AsyncGenerator<TextRecord> {
  const { delimiter, header, headerAt, isSpaced } = layout;
  const parser = pipeline(text, parse({ ...PARSING, delimiter, raw: true, ltrim: isSpaced }), () => {});
  const isNamed = header.map((name) => !isBlank(name));
  const leastCells = isNamed.lastIndexOf(true) + 1;
  let [next, count] = [1, 0];
  try {
    for await (const { record, raw } of parser as AsyncIterable<{ record: string[]; raw: string }>) {
      const line = next;
      next += 1 + countBreaks(raw.replace(/[\r\n]$/, ''));
      if (count++ <= headerAt || (!raw.includes('"') && record.every(isBlank))) continue;
      const stray = record.findIndex((cell, at) => !isNamed[at] && !isBlank(cell));
      if (stray >= 0 || record.length < leastCells) {
        const remedy = `Name its column, or put quotes around a value that holds ${JSON.stringify(delimiter)}`;
        const cause =
          stray >= 0
            ? `column ${stray + 1}: the header has no name for this cell. ${remedy}`
            : `column ${record.length + 1}: the row ends before the header does. Complete it or remove it`;
        throw invalid(`${path}, line ${line}, ${cause}`);
      }
      yield { line, cells: cellsOf(record, raw, layout, isGuarded).filter((_, at) => isNamed[at]) };
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw invalid(
      `${path}, line ${next} or later, column ${Number(error.index) + 1}: ${error.code === 'CSV_QUOTE_NOT_CLOSED' ? 'a quote is never closed' : error.message}`,
    );
  }
}

/**
 * A cell counts as blank, or `\N` as NULL, only if it is not quoted. Asking the parser about quotes is several times
 * slower.
 */
function cellsOf(
  record: string[],
  raw: string,
  { delimiter, isSpaced }: Layout,
  isGuarded: boolean,
): TextRecord['cells'] {
  let offset = 0;
  return record.map((cell) => {
    while (isSpaced && raw[offset] === ' ') offset++;
    const quoted = raw[offset] === '"' ? `"${cell.replaceAll('"', '""')}"` : undefined;
    const isQuoted = quoted !== undefined && raw.startsWith(quoted, offset);
    offset += (isQuoted ? quoted : cell).length + delimiter.length;
    if (isQuoted) return isGuarded ? withoutGuard(cell) : cell;
    return cell === '\\N' ? null : cell || undefined;
  });
}
