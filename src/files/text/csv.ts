import { pipeline } from 'node:stream';
import { CsvError, parse } from 'csv-parse';
import { invalid, orPass } from '../errors.js';
import type { ReadOptions, ReadText, TextFile, TextRecord } from '../input-file.js';
import { findColumn, type TargetColumn } from '../target.js';
import { csvCell, withoutGuard } from './csv-cells.js';
import { hasEscapes, withoutEscapes } from './csv-escapes.js';
import { findLayout, isBlank, type Layout, parsing } from './csv-layout.js';
import { countBreaks, NAME_THE_ENCODING } from './decode.js';

const DELIMITERS = [',', ';', '\t', '|'];
const SAMPLE_LENGTH = 1 << 16;
/** Dumpling quotes every heading, and Spark numbers its parts. */
const QUOTED_HEADER = /^"\w+"(?:[,;\t|]"[^"]*")*\r?\n/;
const SPARK_PART = /(^|\/)part-\d{5}-[^/]*$/;
const ESCAPED_CELL = /"[^"\\]*(?:\\.[^"\\]*)*"/sy;
const INDEX_NAME = 'column1';

type Table = readonly TargetColumn[] | undefined;

interface Dialect extends Layout {
  isEscaped: boolean;
  isGuarded: boolean;
  /** For each cell of a row. Blank for one that has no column. */
  names: string[];
  /** What a row without any value is. In `doubt`, only those at the end are skipped. */
  emptyRows: 'skip' | 'null' | 'doubt';
}

/** Nothing for an empty file. */
export async function openCsv(path: string, read: ReadText, table: Table, options: ReadOptions) {
  const { headerLine, guardsFormulas = true } = options;
  let text = '';
  for await (const chunk of read()) {
    text += chunk;
    if (text.length >= SAMPLE_LENGTH) break;
  }
  if (/^[^\n]?\0/.test(text)) throw invalid(`${path} has NUL bytes: it is UTF-16, or not text. ${NAME_THE_ENCODING}`);
  const delimiters = delimitersOf(path, text, options.delimiter);
  const mayBeEscaped = headerLine === 0 || QUOTED_HEADER.test(text) || SPARK_PART.test(path);
  const isEscaped = options.escape
    ? options.escape === 'backslash'
    : await hasEscapes(path, read(), delimiters.join(''), mayBeEscaped);
  const layout = findLayout({ path, text, isEscaped, delimiters, headerLine, table });
  if (!layout) return undefined;
  const { delimiter, header, headerAt } = layout;
  // A table's column names leave no doubt about the header, unless there is just one.
  if (layout.hasTitle && headerLine === undefined && (!table || header.length === 1)) {
    options.notify?.(`${path}: the lines above line ${headerAt + 1} are taken for a title. If not, pass --header-line`);
  }
  // Programs write a row of NULLs as bare delimiters, and spreadsheets an empty row. Only the first write files like this.
  const isPlain = [',', '\t'].includes(delimiter) && headerAt <= 0 && /^[^\r\n]*\n/.test(text);
  // Apostrophes that guard formulas (csv-cells.ts) are removed only if the file begins exactly as an export does.
  const unguarded = header.map(withoutGuard);
  const exported = `${unguarded.map((name) => csvCell(name, true)).join(delimiter)}\n`;
  const isGuarded = guardsFormulas && isPlain && headerAt === 0 && text.startsWith(exported);
  const names = namesOf(path, { ...layout, header: isGuarded ? unguarded : header }, table);
  const refusesNulls = table && names.some((name) => findColumn(table, name)?.isNullable === false);
  const emptyRows = options.emptyRows ?? (refusesNulls || headerAt > 0 ? 'skip' : isPlain ? 'null' : 'doubt');
  const dialect: Dialect = { ...layout, isEscaped, isGuarded, names, emptyRows };
  const records = (advance?: (fraction: number) => void) => recordsOf(path, read(advance), dialect, options);
  return { path, names: names.filter(Boolean), delimiter, records } satisfies TextFile;
}

function delimitersOf(path: string, text: string, given: string | undefined): string[] {
  const stated = /^(tab|\\t)$/.test(given ?? '') ? '\t' : (given ?? /^sep=(.)[\r\n]/.exec(text)?.[1]);
  if (stated) return [stated];
  const isTabbed = /\.tsv(\.\w+)?$/i.test(path) && (text.includes('\t') || !/^[^\r\n]*[,;|]/.test(text));
  return isTabbed ? ['\t'] : DELIMITERS;
}

function namesOf(path: string, { header, headerAt, below }: Layout, table: Table): string[] {
  if (headerAt < 0) {
    if (!table) return header.map((_, at) => `column${at + 1}`);
    const columns = header.length === table.length ? table : table.filter(({ isGenerated }) => !isGenerated);
    if (columns.length === header.length) return columns.map(({ name }) => name);
    throw invalid(`${path} has ${header.length} columns and the table ${columns.length}. Give the file a header`);
  }
  // pandas and R leave the heading of their index blank.
  const keepsIndex = below.some(([first]) => !isBlank(first)) && (!table || findColumn(table, INDEX_NAME));
  return header.map((name, at) => name.trim() || (at === 0 && keepsIndex ? INDEX_NAME : ''));
}

async function* recordsOf(path: string, text: AsyncIterable<string>, dialect: Dialect, options: ReadOptions) {
  const { delimiter, names, headerAt, isSpaced, emptyRows } = dialect;
  const parser = pipeline(
    text,
    parse({ ...parsing(dialect.isEscaped), delimiter, raw: true, ltrim: isSpaced }),
    () => {},
  );
  const areAllNamed = names.every(Boolean);
  let [next, count, emptyLine, nullLine] = [1, 0, 0, -1];
  try {
    for await (const { record, raw } of parser as AsyncIterable<{ record: string[]; raw: string }>) {
      const [line, text] = [next, raw.replace(/[\r\n]$/, '')];
      next += 1 + countBreaks(text);
      if (count++ <= headerAt) continue;
      if (record.every(isBlank) && !raw.includes('"')) {
        const isRow = record.length === names.length;
        if (isRow && emptyRows === 'doubt' && names.length > 1) emptyLine ||= line;
        if (!isRow || emptyRows !== 'null') continue;
        // Several together look like a spreadsheet's empty rows.
        if (nullLine === line - 1 && !options.emptyRows) {
          options.notify?.(`${path}: rows without values are read as rows of NULLs. If not, pass --empty-rows skip`);
        }
        nullLine = line;
      }
      if (emptyLine) {
        const remedy = orPass('Remove it or write \\N in it', '--empty-rows skip or null');
        throw invalid(`${path}, line ${emptyLine} has no values: it may be a gap or a row of NULLs. ${remedy}`);
      }
      const fault = areAllNamed && record.length === names.length ? undefined : faultOf(record, dialect);
      const cells = fault ? [] : cellsOf(record, raw, dialect);
      yield { line, text, fault, cells: cells.filter((_, at) => names[at]) } satisfies TextRecord;
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const cause = error.code === 'CSV_QUOTE_NOT_CLOSED' ? 'a quote is never closed' : error.message;
    throw invalid(`${path}, line ${next} or later, column ${Number(error.index) + 1}: ${cause}`);
  }
  if (emptyLine) options.notify?.(`${path}: the empty rows from line ${emptyLine} on are skipped. See --empty-rows`);
}

function faultOf(record: string[], { names, delimiter }: Dialect): string | undefined {
  // A table need not have a column for the row numbers of pandas.
  const stray = record.findIndex((cell, at) => !names[at] && !isBlank(cell) && !(at === 0 && /^\d+$/.test(cell)));
  if (stray >= 0) {
    const remedy = `Name its column, or put quotes around a value that holds ${JSON.stringify(delimiter)}`;
    return `column ${stray + 1}: the header has no name for this cell. ${remedy}`;
  }
  if (record.length > names.findLastIndex(Boolean)) return undefined;
  return `column ${record.length + 1}: the row ends before the header does. Complete it or remove it`;
}

/**
 * A cell counts as blank, or `\N` as NULL, only if it is not quoted. Asking the parser about quotes is several times
 * slower.
 */
function cellsOf(record: string[], raw: string, dialect: Dialect): TextRecord['cells'] {
  const { delimiter, isSpaced, isEscaped, isGuarded } = dialect;
  let offset = 0;
  const quotedForm = (cell: string): string | undefined => {
    ESCAPED_CELL.lastIndex = offset;
    const quoted = isEscaped ? ESCAPED_CELL.exec(raw)?.[0] : `"${cell.replaceAll('"', '""')}"`;
    return quoted && raw.startsWith(quoted, offset) ? quoted : undefined;
  };
  return record.map((cell) => {
    while (isSpaced && raw[offset] === ' ') offset++;
    const quoted = raw[offset] === '"' ? quotedForm(cell) : undefined;
    offset += (quoted ?? cell).length + delimiter.length;
    if (quoted === undefined) return cell === '\\N' ? null : cell || undefined;
    if (isEscaped) return withoutEscapes(quoted.slice(1, -1));
    return isGuarded ? withoutGuard(cell) : cell;
  });
}
