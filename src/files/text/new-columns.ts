import { Bool, type DataType, DateDay, Decimal, Float64, Int64, TimestampMicrosecond, Utf8 } from 'apache-arrow';
import { fitsDouble } from '../../codec/arrow-in/losses/lost-digits.js';
import { MAX_PRECISION, MAX_SCALE } from '../../model/column-type.js';
import { foldName } from '../../model/names.js';
import type { ReadOptions } from '../input-file.js';
import { mayHaveDecimalCommas, type TextFile } from '../input-file.js';
import type { Kind, TargetColumn } from '../target.js';
import { CellReader } from './cell-reader.js';
import { decimalMarkOf, dependsOnMark, standardDate, standardNumber } from './spellings.js';
import { isDate } from './typed-data.js';

// The types of a table that is made for text files. A column is text unless all its values are dates, or numbers.

/** Not `007`, `+49` or `12E3`, which are likelier codes. */
const NUMBER = /^(?!-0(?:\.0*)?$)-?(0|[1-9]\d*)(?:\.(\d+))?((?<=\.\d+)[eE]\d\d?|[eE][+-]\d{1,3})?$/;

/** With a year of four digits, since `1.2.10` may be a version. */
function isSpeltDate(text: string): boolean {
  if (/^\d+(\.\d+)?$/.test(text)) return false;
  return (['dmy', 'mdy'] as const).some((order) => isDate(standardDate(text, order)));
}

class Survey {
  private readonly shapes = new Set<'number' | 'date' | 'boolean' | 'text'>();
  private digits = 0;
  private scale = 0;
  private exceedsDouble = false;
  private hasClock = false;
  private hasExponent = false;
  private exceedsInteger = false;
  private isRespelt = false;
  /** Digits in groups may be an address or a phone number, unless the column has decimals. */
  private hasGroups = false;
  private hasDecimals = false;

  /** Takes a value as the file has it. `isJsonString` is undefined in CSV. */
  add(text: string, file: TextFile, options: ReadOptions, isJsonString: boolean | undefined): void {
    if (this.shapes.has('text')) return;
    if (isJsonString === false && !NUMBER.test(text)) return void this.addJson(text);
    const stated = options.decimalMark;
    const allowsComma = stated ? stated === 'comma' : mayHaveDecimalCommas(file);
    if (!isJsonString && NUMBER.test(text)) {
      this.isRespelt ||= allowsComma && text.includes('.');
      this.hasDecimals ||= text.includes('.') && !dependsOnMark(text);
      this.addStandard(text);
    } else if (isDate(text)) this.addStandard(text);
    else if (isSpeltDate(text)) this.respell('date');
    else {
      const mark = dependsOnMark(text) ? (stated ?? 'point') : decimalMarkOf(text);
      const number = mark && !isJsonString && (mark === 'point' || allowsComma) ? standardNumber(text, mark) : '';
      if (!NUMBER.test(number)) return void this.shapes.add('text');
      this.hasDecimals ||= number.includes('.');
      this.hasGroups ||= !stated && !text.includes(',');
      this.respell('number');
    }
  }

  /** Takes a value as `typedData` will get it. */
  addStandard(text: string): void {
    const [, whole, fraction = '', exponent] = NUMBER.exec(text) ?? [];
    if (whole) {
      this.digits = Math.max(this.digits, whole.length);
      this.scale = Math.max(this.scale, fraction.length);
      this.exceedsDouble ||= !fitsDouble(text);
      this.hasExponent ||= exponent !== undefined;
      this.exceedsInteger ||= fraction !== '' || (whole.length > 18 && BigInt(whole) >= 2n ** 63n);
    }
    this.hasClock ||= !whole && text.includes(':');
    this.shapes.add(whole ? 'number' : isDate(text) ? 'date' : 'text');
  }

  /** In JSON, `-0.0` and `1e21` are surely numbers. */
  private addJson(text: string): void {
    const isNumber = /^[-\d]/.test(text);
    this.shapes.add(isNumber ? 'number' : text === 'true' || text === 'false' ? 'boolean' : 'text');
    this.hasExponent ||= isNumber;
    this.exceedsDouble ||= isNumber && !fitsDouble(text);
  }

  private respell(shape: 'number' | 'date'): void {
    this.shapes.add(shape);
    this.isRespelt = true;
  }

  private get shape() {
    return this.shapes.size !== 1 || (this.hasGroups && !this.hasDecimals) ? 'text' : [...this.shapes][0];
  }

  /** The kind by which the cells must be respelt, or `text` if they can go as they are. */
  get kind(): Kind {
    return this.isRespelt && this.shape !== 'boolean' ? this.shape : 'text';
  }

  get type(): DataType {
    const { shape, digits, scale } = this;
    if (shape === 'text') return new Utf8();
    if (shape === 'boolean') return new Bool();
    if (shape === 'date') return this.hasClock ? new TimestampMicrosecond() : new DateDay();
    if (this.hasExponent) return this.exceedsDouble ? new Utf8() : new Float64();
    if (!this.exceedsInteger) return new Int64();
    if (digits + scale > MAX_PRECISION || scale > MAX_SCALE) return new Utf8();
    // With room for the larger values of later loads.
    return digits + scale > 38 ? new Decimal(scale, MAX_PRECISION, 256) : new Decimal(scale, 38, 128);
  }
}

export interface NewColumns {
  typeOf(name: string): DataType;
  columnsOf(file: TextFile): TargetColumn[];
}

/** Reads all of every file, and again if a column has other spellings than TiDB's. */
export async function surveyColumns(files: readonly TextFile[], options: ReadOptions): Promise<NewColumns> {
  const [written, standard] = [new Map<string, Survey>(), new Map<string, Survey>()];
  const surveyOf = (surveys: Map<string, Survey>, name: string): Survey => {
    const survey = surveys.get(foldName(name)) ?? new Survey();
    surveys.set(foldName(name), survey);
    return survey;
  };
  for (const file of files) {
    const own = file.names.map((name) => surveyOf(written, name));
    for await (const { cells, areJsonStrings } of file.records()) {
      for (const [at, cell] of cells.entries()) if (cell) own[at].add(cell, file, options, areJsonStrings?.[at]);
    }
  }
  const columnsOf = ({ names }: TextFile) =>
    names.map((name) => ({ name, kind: surveyOf(written, name).kind, isNullable: true, isGenerated: false }));
  for (const file of files) {
    const columns = columnsOf(file);
    const own = columns.map(({ name, kind }) => (kind === 'text' ? undefined : surveyOf(standard, name)));
    if (!own.some(Boolean)) continue;
    for await (const { values } of new CellReader(file, columns, options).rows()) {
      for (const [at, cell] of values.entries()) if (cell) own[at]?.addStandard(String(cell));
    }
  }
  return { columnsOf, typeOf: (name) => (standard.get(foldName(name)) ?? surveyOf(written, name)).type };
}
