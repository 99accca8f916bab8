import type { ColumnType } from '../../model/column-type.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { castError, showValue } from './errors.js';

export const MAX_DIMENSIONS = 16_383;

export function castVector(type: ColumnType, text: string): Uint8Array {
  const elements = parseElements(text);
  if (!elements)
    throw castError(MysqlCode.Unknown, `Invalid vector text ${showValue(text)}: write it as '[0.5, 1, 2]'`);
  const count = elements.length;
  checkDimensions(type, count, text);
  const vector = Buffer.allocUnsafe(4 + 4 * count);
  let at = vector.writeUInt32LE(count);
  for (const element of elements) at = vector.writeFloatLE(element, at);
  return vector;
}

export function checkDimensions(type: ColumnType, count: number, text?: string): void {
  if (type.length >= 0 && count !== type.length) {
    const where = text === undefined ? '' : `, in ${showValue(text)}`;
    throw castError(MysqlCode.Unknown, `A vector of ${count} dimensions does not fit VECTOR(${type.length})${where}`);
  }
  if (count > MAX_DIMENSIONS)
    throw castError(MysqlCode.Unknown, `A vector has ${count} dimensions; the limit is ${MAX_DIMENSIONS}`);
}

function parseElements(text: string): number[] | undefined {
  const isElement = (value: unknown): value is number =>
    typeof value === 'number' && Number.isFinite(Math.fround(value));
  try {
    const parsed: unknown = JSON.parse(text);
    return Array.isArray(parsed) && parsed.every(isElement) ? parsed : undefined;
  } catch {
    return undefined;
  }
}
