import type { RecordBatch, Schema } from 'apache-arrow';

/** A file as Arrow. */
export interface InputFile {
  path: string;
  schema: Schema;
  /** `advance` hears which fraction of the file has been read. */
  batches(advance: (fraction: number) => void): AsyncIterable<RecordBatch>;
  /** Where the row with this number, from 1, is in the file. */
  placeOf(row: number): Promise<string>;
}

export interface TextRecord {
  line: number;
  /** Undefined is a cell that was left blank, which is NULL unless its column has no NULL. */
  cells: (string | null | undefined)[];
  /** Which cells are strings of JSON, as opposed to its other values. */
  areJsonStrings?: boolean[];
}

/** A file of records, which can be read any number of times. */
export interface TextFile {
  path: string;
  names: string[];
  /** A CSV's delimiter. One other than a comma suggests a locale that writes numbers as `1.234,5`. */
  delimiter?: string;
  records(advance?: (fraction: number) => void): AsyncIterable<TextRecord>;
}

/** Reads the file's text from its start. */
export type ReadText = (advance?: (fraction: number) => void) => AsyncIterable<string>;

export const mayHaveDecimalCommas = ({ delimiter = ',' }: TextFile): boolean => delimiter !== ',';
