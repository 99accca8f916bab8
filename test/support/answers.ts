// Puts Arrow batches and TiDB's recorded text into one form, so that the two can be compared.
import { tableFromIPC } from 'apache-arrow';
import { flight } from '#proto';
import { prefixedSchema } from '../../src/codec/arrow-out/schema.js';

/** Reads Flight frames with apache-arrow's own reader. Each frame is copied as it comes, since its memory is reused. */
export function tableOfFrames(schema, frames) {
  const parts = [prefixedSchema(schema)];
  for (const frame of frames) {
    const { dataHeader, dataBody } = flight.FlightData.decode(Buffer.from(frame));
    parts.push(new Uint8Array(Int32Array.of(-1, dataHeader.length).buffer), dataHeader, dataBody);
  }
  return tableFromIPC(Buffer.concat(parts));
}

function microsOf(text) {
  const [, year, month, day, clock = '00:00:00', fraction = ''] = /^(\d+)-(\d+)-(\d+)(?: ([\d:]+)(?:\.(\d+))?)?$/.exec(
    text,
  );
  const date = new Date(`${year}-${month}-${day}T${clock}Z`);
  if (date.getUTCDate() !== Number(day)) return null;
  return BigInt(date.getTime()) * 1000n + BigInt(fraction.padEnd(6, '0'));
}

function durationOf(text) {
  const [, sign, hours, minutes, seconds, fraction = ''] = /^(-?)(\d+):(\d+):(\d+)(?:\.(\d+))?$/.exec(text);
  return BigInt(`${sign}${hours * 3600 + minutes * 60 + Number(seconds)}${fraction.padEnd(6, '0')}`);
}

const RECORDED = {
  FLOAT: (text) => Number(Math.fround(text).toPrecision(6)),
  DOUBLE: Number,
  DECIMAL: (text) => BigInt(text.replace('.', '')),
  DATE: (text) => (microsOf(text) === null ? null : microsOf(text) / 86_400_000_000n),
  DATETIME: microsOf,
  TIMESTAMP: (text, { offsetHours = 0 }) => microsOf(text) && microsOf(text) - BigInt(offsetHours * 3.6e9),
  TIME: durationOf,
  BIT: (hex) => BigInt(`0x0${hex}`),
  VECTOR: (text) => JSON.parse(text).map(Math.fround),
};

/** The cell exactly: apache-arrow's getters turn times into doubles. */
function cellOf(vector, row, type) {
  if (!vector.isValid(row)) return null;
  const [data] = vector.data;
  if (type === 'DATE' || type === 'DATETIME' || type === 'TIMESTAMP' || type === 'TIME')
    return BigInt(data.values[row]);
  const value = vector.get(row);
  if (value === null) return null;
  if (type === 'DECIMAL') {
    return BigInt.asIntN(
      32 * value.length,
      [...value].reduceRight((sum, word) => (sum << 32n) | BigInt(word), 0n),
    );
  }
  if (type === 'FLOAT') return Number(value.toPrecision(6));
  if (type === 'VECTOR') return [...value];
  if (value instanceof Uint8Array) return Buffer.from(value).toString('hex');
  return type === 'DOUBLE' || typeof value === 'string' ? value : BigInt(value);
}

const isInteger = (type) => /INT$|YEAR/.test(type);
const asTexts = (rows) => rows.map((row) => JSON.stringify(row, (_, v) => (typeof v === 'bigint' ? `${v}n` : v)));

export const recordedRows = (query) => recordedRowsInOrder(query).sort();
export const arrivedRows = (batches, columns) => arrivedRowsInOrder(batches, columns).sort();

/** `columns` and `rows` as a recorded query has them, in UTC unless a column has `offsetHours`. */
export function recordedRowsInOrder({ columns, rows }) {
  const convert = (text, column) =>
    text === null ? null : (RECORDED[column.type] ?? (isInteger(column.type) ? BigInt : String))(text, column);
  return asTexts(rows.map((row) => row.map((text, at) => convert(text, columns[at]))));
}

export function arrivedRowsInOrder(batches, columns) {
  return asTexts(
    batches.flatMap((batch) => {
      const vectors = columns.map((_, at) => batch.getChildAt(at));
      return Array.from({ length: batch.numRows }, (_, row) =>
        columns.map(({ type }, at) => cellOf(vectors[at], row, type)),
      );
    }),
  );
}
