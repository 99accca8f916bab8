import { DataType } from 'apache-arrow';
import { type ColumnType, familyOf, type TypeFamily } from '../../../model/column-type.js';
import { castText } from '../../cast/text.js';
import { isArrowBytes, isArrowText } from '../values/byte-values.js';
import { floatAsString } from '../values/cell-text.js';
import { intoDecimal } from './decimals.js';
import { documentIntoJson, isDocument } from './json.js';
import { numberIntoJson } from './json-scalars.js';
import type { Kernel } from './kernel.js';
import { decimalIntoBit, intoBit, intoFloat, intoInteger, intoYear } from './numbers.js';
import { digitsIntoDate, intoMembers } from './spelt-numbers.js';
import { intoString } from './strings.js';
import { intoDate } from './times.js';
import { intoVector, isListOfNumbers } from './vectors.js';

/** Leaves every value to `castText`. */
const asText: Kernel = () => () => false;

const floatIntoString: Kernel =
  (data, { cells, position, type }) =>
  (row) => {
    cells.setValue(position, castText(type, floatAsString(data, row)));
    return true;
  };

const FROM_NUMBER = {
  integer: intoInteger,
  float: intoFloat,
  double: intoFloat,
  decimal: intoDecimal,
  json: numberIntoJson,
};
const FROM_WHOLE_NUMBER = { ...FROM_NUMBER, bit: intoBit, enum: intoMembers, set: intoMembers, string: asText };
const FROM_DECIMAL = {
  decimal: intoDecimal,
  integer: asText,
  float: asText,
  double: asText,
  string: asText,
  json: numberIntoJson,
};
const FROM_DATE = { date: intoDate, datetime: intoDate, timestamp: intoDate, string: asText };

interface ArrowConversion {
  matches(type: DataType): boolean;
  into: Partial<Record<TypeFamily, Kernel>>;
  otherwise?: Kernel;
}

/** A pair that is missing here is refused. The first source that matches decides. */
const SOURCES: readonly ArrowConversion[] = [
  { matches: DataType.isNull, into: {}, otherwise: asText },
  { matches: DataType.isBool, into: FROM_WHOLE_NUMBER },
  {
    matches: DataType.isInt,
    into: {
      ...FROM_WHOLE_NUMBER,
      year: intoYear,
      time: asText,
      date: digitsIntoDate,
      datetime: digitsIntoDate,
      timestamp: digitsIntoDate,
    },
  },
  { matches: DataType.isFloat, into: { ...FROM_NUMBER, string: floatIntoString } },
  { matches: (type) => DataType.isDecimal(type) && type.scale === 0, into: { ...FROM_DECIMAL, bit: decimalIntoBit } },
  { matches: DataType.isDecimal, into: FROM_DECIMAL },
  { matches: isArrowText, into: { string: intoString }, otherwise: asText },
  { matches: isArrowBytes, into: { string: intoString, bit: asText, json: asText, enum: asText, set: asText } },
  { matches: DataType.isDate, into: FROM_DATE },
  { matches: DataType.isTimestamp, into: { ...FROM_DATE, time: asText } },
  { matches: (type) => DataType.isTime(type) || DataType.isDuration(type), into: { time: asText, string: asText } },
  { matches: isListOfNumbers, into: { vector: intoVector, json: documentIntoJson } },
  { matches: isDocument, into: { json: documentIntoJson } },
];

export function findKernel(from: DataType, to: ColumnType): Kernel | undefined {
  if (DataType.isDictionary(from)) return findKernel(from.dictionary, to);
  // TiDB would take the bytes for GBK, and stores UTF-8.
  if (isArrowBytes(from) && to.charset === 'gbk') return undefined;
  const source = SOURCES.find(({ matches }) => matches(from));
  return source?.into[familyOf(to)] ?? source?.otherwise;
}
