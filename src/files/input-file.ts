import type { Data, Field } from 'apache-arrow';

/** What the user has said of the files, and how the caller hears of what is left out. */
export interface ReadOptions {
  delimiter?: string | undefined;
  encoding?: string | undefined;
  /** From 1, or 0 for a file without a header. */
  headerLine?: number | undefined;
  escape?: 'backslash' | 'none' | undefined;
  emptyRows?: 'skip' | 'null' | undefined;
  dateOrder?: 'dmy' | 'mdy' | 'ymd' | undefined;
  decimalMark?: 'point' | 'comma' | undefined;
  guardsFormulas?: boolean | undefined;
  /** A bad row is then reported with its batch, and is no error. */
  setsRowsAside?: boolean;
  /** Hears of lines that are passed over, perhaps more than once. */
  notify?: (message: string) => void;
  signal?: AbortSignal | undefined;
}

export interface BadRow {
  /** From 1: a line of a text file, or a row of any other. */
  place: number;
  cause: string;
  text?: string | undefined;
}

/** Some rows of one file. */
export interface FileBatch {
  length: number;
  /** By their names in lower case. */
  columns: Map<string, Data>;
  /** As `BadRow.place`. */
  placeOf(row: number): number;
  /** The row as a text file has it. */
  textOf?(row: number): string;
  /** Those that the reader has left out since the last batch. */
  badRows?: BadRow[];
}

export interface Reading {
  /** Hears which fraction of the file has been read. */
  advance?: (fraction: number) => void;
  /** In lower case. Other columns need not be read. */
  wanted?: readonly string[];
  /**
   * Has rows that give different keys come in different batches. Rows that may be equal in these columns stay in order,
   * and so do all rows if there are none.
   */
  splitsBy?: readonly string[] | undefined;
}

/** A file as Arrow. It can be read any number of times. */
export interface InputFile {
  fields: Field[];
  /** If it is known without reading the file. */
  rows?: number;
  /** Some of its rows leave out a column. */
  isSparse?: boolean | undefined;
  batches(reading: Reading): AsyncIterable<FileBatch>;
}

export interface TextRecord {
  line: number;
  text: string;
  /** Undefined is a blank cell or a missing key, which is NULL unless its column has no NULL. */
  cells: (string | null | undefined)[];
  /** In JSON Lines: which cells are strings, as opposed to JSON's other values. */
  areJsonStrings?: boolean[];
  /** Why it has no cells. */
  fault?: string;
}

/** A file of records, which can be read any number of times. */
export interface TextFile {
  path: string;
  names: string[];
  /** A CSV's delimiter. One other than a comma suggests a locale that writes numbers as `1.234,5`. */
  delimiter?: string;
  isSparse?: boolean;
  records(advance?: (fraction: number) => void): AsyncIterable<TextRecord>;
}

/** Reads the file's text from its start. */
export type ReadText = (advance?: (fraction: number) => void) => AsyncIterable<string>;

export const mayHaveDecimalCommas = ({ delimiter = ',' }: TextFile): boolean => delimiter !== ',';
