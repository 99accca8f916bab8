// Finds a CSV file's delimiter and header from its first records.
import type { Options } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import { invalid, orPass } from '../errors.js';
import { findColumn, type TargetColumn } from '../target.js';
import { withoutGuard } from './csv-cells.js';

const SAMPLE_RECORDS = 50;

export const parsing = (isEscaped: boolean): Options => ({
  record_delimiter: ['\r\n', '\n', '\r'],
  relax_column_count: true,
  relax_quotes: true,
  escape: isEscaped ? '\\' : '"',
  // Twice the largest row of TiDB's, as binary values are in hexadecimal.
  max_record_size: 240 << 20,
});

export interface Sample {
  path: string;
  text: string;
  isEscaped: boolean;
  delimiters: string[];
  headerLine: number | undefined;
  table: readonly TargetColumn[] | undefined;
}

export interface Layout {
  delimiter: string;
  /** The header's place among the records, or -1. */
  headerAt: number;
  /** In a file without one, the first row. */
  header: string[];
  /** The sample's rows under the header that are not empty. */
  below: string[][];
  /** Lines above the header are not empty. */
  hasTitle: boolean;
  /** A space follows every delimiter. */
  isSpaced: boolean;
  score: number;
}

export const isBlank = (cell: string): boolean => cell.trim() === '';
const isFilled = (row: string[]): boolean => !row.every(isBlank);
const widthOf = (row: string[]): number => row.filter((cell) => !isBlank(cell)).length;
const isNumeral = (cell = ''): boolean => /\d/.test(cell) && !/\p{L}/u.test(cell);

/** Nothing for an empty file. */
export function findLayout(sample: Sample): Layout | undefined {
  const { path, table, headerLine, delimiters } = sample;
  const layouts = delimiters.flatMap((delimiter) => layoutsOf(sample, delimiter));
  if (layouts.length === 0) {
    if (headerLine && sample.text.trim()) throw invalid(`${path} has no header on line ${headerLine}`);
    return undefined;
  }
  const best = layouts.reduce((best, other) => (other.score > best.score ? other : best));
  if (headerLine !== undefined) return best;
  if (table) {
    if (best.score > 0) return best;
    const cause = `none of its first lines names a column of the table (${table.map(({ name }) => name).join(', ')})`;
    throw invalid(`${path} has no header: ${cause}. Add one, or pass --no-header`);
  }
  if (looksLikeData(best)) {
    const remedy = orPass('Begin it with names for its columns', '--no-header or --header-line N');
    throw invalid(`${path} may have no header: its first line looks like a row. ${remedy}`);
  }
  const isTable = ({ below }: Layout) => {
    const alike = below.filter((row) => row.length > 1 && row.length === below[0].length);
    return alike.length > Math.max(1, below.length / 2) && !isNumeral(below[0][0]);
  };
  if (best.header.length === 1 && delimiters.length > 1 && layouts.some(isTable)) {
    const remedy = orPass('Remove the title or quote the values', '--header-line 1 or 2');
    throw invalid(`${path} may have one column, or a title above the header of several. ${remedy}`);
  }
  return best;
}

/** The records that could be the header. With a table to go by, the best is the one that names most of its columns. */
function layoutsOf({ text, isEscaped, headerLine, table }: Sample, delimiter: string): Layout[] {
  const to = SAMPLE_RECORDS + (headerLine ?? 0);
  const parseSample = (ltrim: boolean): string[][] =>
    parse(text, { ...parsing(isEscaped), delimiter, ltrim, to, skip_records_with_error: true });
  const rows = parseSample(false);
  const filled = rows.filter((row, at) => isFilled(row) && (at > 0 || !/^sep=/.test(row[0])));
  const isPadded = (cell: string) => cell.startsWith(' ');
  const namesColumn = (name: string) =>
    table && (findColumn(table, name.trim()) ?? findColumn(table, withoutGuard(name).trim()));
  const layoutAt = (at: number): Layout => {
    const [header, hasTitle] = [filled[at], at > 0];
    const start = rows.indexOf(header);
    const isSpaced =
      header.length > 1 && header.slice(1).every(isPadded) && filled[at + 1]?.slice(1).some(isPadded) === true;
    const below = (isSpaced ? parseSample(true) : rows).slice(start + 1).filter(isFilled);
    const score =
      table && headerLine !== 0 ? header.filter(namesColumn).length : evenness(header, below) - Number(hasTitle) / 4;
    return { delimiter, header, below, headerAt: headerLine === 0 ? -1 : start, hasTitle, isSpaced, score };
  };
  if (filled.length === 0) return [];
  if (headerLine === undefined) return table ? filled.map((_, at) => layoutAt(at)) : [layoutAt(titles(filled, rows))];
  const at = headerLine === 0 ? 0 : filled.indexOf(rows[headerLine - 1]);
  return at < 0 ? [] : [layoutAt(at)];
}

/** How many filled rows are above the header. None in doubt: a row taken for a title would be lost. */
function titles(filled: string[][], rows: string[][]): number {
  const widest = Math.max(...filled.map(widthOf));
  const at = filled.findIndex((row) => widthOf(row) * 2 > widest);
  const [above, header, below] = [filled.slice(0, at), filled[at], filled.slice(at + 1)];
  if (at === 0 || above.some(([first]) => isBlank(first))) return 0;
  const areSingle = above.every((row) => widthOf(row) === 1);
  // Years may head columns, but hardly the first.
  if (areSingle ? isNumeral(header[0]) : header.some(isNumeral) || below.length === 0) return 0;
  const hasGap = rows.slice(rows.indexOf(above[0]), rows.indexOf(header)).some((row) => !isFilled(row));
  const isPadded = areSingle && widest > 2 && above.every((row) => row.length === header.length);
  const headsNumbers = (name: string, column: number) =>
    !/\d/.test(name) && below.length > 0 && below.every((row) => isNumeral(row[column]));
  return hasGap || isPadded || header.some(headsNumbers) ? at : 0;
}

/** A heading is a number or a date of the same form as the cells beneath it. Years and pandas' 0, 1, 2 do head columns. */
function looksLikeData({ header, below }: Layout): boolean {
  const numerals = header.filter(isNumeral);
  if (isNumeral(header[0])) return true;
  if (numerals.length > 1 && numerals.every((cell) => /^(19|20)\d\d$/.test(cell.trim()))) return false;
  if (header.every((cell, at) => cell === (at === 0 ? '' : String(at - 1)))) return false;
  const formOf = (cell = '') => cell.trim().replace(/^-?\d+([.,]\d+)*|\d+/g, '0');
  const isLikeCells = (name: string, at: number) =>
    below.length === 0 || below.some((row) => formOf(row[at]) === formOf(name));
  return header.some((name, at) => isNumeral(name) && isLikeCells(name, at));
}

/** A delimiter is likelier if it divides the header at all, then if more rows fit it, then if it gives more columns. */
function evenness(header: string[], below: string[][]): number {
  const share = (1 + below.filter((row) => row.length === header.length).length) / (1 + below.length);
  return Number(header.length > 1) + share - 1 / (SAMPLE_RECORDS * (header.length + 1));
}
