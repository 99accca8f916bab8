import { familyOf, type TypeFamily } from '../../../model/column-type.js';
import type { ResultColumn } from '../../../model/result-column.js';
import type { Kernel } from '../kernel.js';
import { dateTextKernel } from './date-text.js';
import { decimalKernel } from './decimals.js';
import { bitKernel, doubleKernel, floatKernel, integerKernel, nullKernel, yearKernel } from './numbers.js';
import { portableKernel } from './portable.js';
import { enumKernel, jsonKernel, setKernel, stringKernel } from './strings.js';
import { dateKernel, durationKernel, timestampKernel } from './times.js';
import { vectorKernel } from './vectors.js';

const KERNELS: Readonly<Record<TypeFamily, (column: ResultColumn) => Kernel>> = {
  integer: ({ type }) => integerKernel(type),
  year: yearKernel,
  float: floatKernel,
  double: doubleKernel,
  decimal: ({ type }) => decimalKernel(type),
  bit: ({ type }) => bitKernel(type),
  date: dateKernel,
  datetime: (column) => timestampKernel(column),
  timestamp: (column) => timestampKernel(column, 'UTC'),
  time: durationKernel,
  string: stringKernel,
  enum: enumKernel,
  set: setKernel,
  json: jsonKernel,
  vector: ({ type }) => vectorKernel(type),
  null: nullKernel,
};

export const isDateColumn = ({ type }: ResultColumn): boolean =>
  ['date', 'datetime', 'timestamp'].includes(familyOf(type));

function chooseKernel(column: ResultColumn): Kernel {
  if (isDateColumn(column) && column.zeroDates === 'text') return dateTextKernel(column);
  return (column.isPortable && portableKernel(column)) || KERNELS[familyOf(column.type)](column);
}

/** All kernels get the same fields in the same order, or V8 would compile their callers again for each new result. */
export function kernelFor(column: ResultColumn): Kernel {
  const { arrowType, layout, addsNulls = false, prepare, width, dataBytes, write } = chooseKernel(column);
  return { arrowType, layout, addsNulls, prepare, width, dataBytes, write };
}
