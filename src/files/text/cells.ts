import { type Data, DataType, type Field, Precision, type RecordBatch } from 'apache-arrow';
import { isArrowBytes, isArrowText } from '../../codec/arrow-in/values/byte-values.js';
import { cellText } from '../../codec/arrow-in/values/cell-text.js';
import { numbersOf } from '../../codec/arrow-in/values/number-values.js';
import { formatCivil } from '../../codec/arrow-in/values/time-text.js';
import { isInstant } from '../../codec/arrow-in/values/time-values.js';
import { bindValues, isArrowList, itemStarts } from '../../codec/arrow-in/values/values.js';
import { TIME_ZONE_KEY } from '../../codec/arrow-out/schema.js';
import { asBuffer, toHex } from '../../codec/bytes.js';
import { civilFromSeconds, parseTimeZone, type TimeZone, UTC } from '../../codec/time-zone.js';
import { shortestSingle } from '../../codec/value-text.js';

type TextRow = (string | null)[];

const LARGEST_SINGLE = 2 ** 128 - 2 ** 104;

export const factOf = ({ metadata }: Field, name: 'TYPE_NAME' | 'SCALE'): string | undefined =>
  metadata.get(`ARROW:FLIGHT:SQL:${name}`);

export const isNumeric = ({ type }: Field): boolean =>
  DataType.isInt(type) || DataType.isFloat(type) || DataType.isDecimal(type) || DataType.isBool(type);

/** Every value as text from which a load gets it back exactly. */
export function textRows({ data, numRows }: RecordBatch): TextRow[] {
  // The batch's own schema confuses fields of one name.
  const readers = data.type.children.map((field, at) => textReader(field, data.children[at]));
  return Array.from({ length: numRows }, (_, row) => readers.map((read) => read(row)));
}

const textReader = (field: Field, data: Data) =>
  bindValues<string | null>(
    data,
    (values) => valueReader(field, values),
    () => null,
  );

function valueReader(field: Field, data: Data): (row: number) => string {
  const { type } = data;
  if (DataType.isFloat(type)) return floatReader(data, type.precision === Precision.DOUBLE);
  if (isArrowList(type)) return listReader(field, data);
  const isBinary = isArrowBytes(type);
  const zoneName = field.metadata.get(TIME_ZONE_KEY);
  const read = (row: number): string => {
    const text = cellText(data, row, UTC);
    if (typeof text === 'string') return text;
    return isBinary ? `0x${toHex(text)}` : asBuffer(text).toString();
  };
  if (zoneName && isArrowText(type)) {
    const timeZone = parseTimeZone(zoneName);
    return (row) => inUtc(read(row), timeZone);
  }
  if (!DataType.isTimestamp(type) && !DataType.isDuration(type)) return read;
  const spareZeros = new RegExp(`(\\.\\d{${factOf(field, 'SCALE') ?? 0}}\\d*?)0*$`);
  const zone = isInstant(type) ? '+00:00' : '';
  return (row) => read(row).replace(spareZeros, '$1').replace(/\.$/, '') + zone;
}

/** A TIMESTAMP that came as text on the connection's clock, with an offset only in the hour that comes twice. */
function inUtc(text: string, zone: TimeZone): string {
  if (text.startsWith('0000-00-00')) return text;
  if (zone.fixedOffset === 0) return `${text}+00:00`;
  const [, clock, fraction, offset] = /^(.{19})([.\d]*)(.*)$/.exec(text) ?? [];
  const seconds = Date.parse(`${clock.replace(' ', 'T')}${offset || 'Z'}`) / 1000;
  const utc = offset ? seconds : zone.toUtc(seconds);
  if (utc === undefined) throw new Error(`The server sent ${text}, which ${zone.name} skips`);
  return `${formatCivil(civilFromSeconds(utc), 0, 0)}${fraction}+00:00`;
}

function floatReader(data: Data, isDouble: boolean): (row: number) => string {
  const numberAt = numbersOf(data);
  return (row) => {
    const value = numberAt(row);
    if (Object.is(value, -0)) return '-0';
    const short = isDouble ? value : shortestSingle(value);
    // The largest FLOAT's shortest digits are just beyond the range that TiDB accepts.
    return String(!isDouble && Math.abs(short) > LARGEST_SINGLE ? value : short);
  };
}

function listReader(field: Field, data: Data): (row: number) => string {
  const startOf = itemStarts(data);
  const itemAt = textReader(field, data.children[0]);
  return (row) => {
    const start = startOf(row);
    return `[${Array.from({ length: startOf(row + 1) - start }, (_, at) => itemAt(start + at) ?? 'null')}]`;
  };
}
