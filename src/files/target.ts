import { foldName } from '../model/names.js';

const KINDS = {
  integer: /^(tiny|small|medium|big)?int/,
  number: /^(decimal|float|double)/,
  date: /^(date|timestamp)/,
  time: /^time/,
  year: /^year/,
  bit: /^bit/,
  binary: /^\w*(binary|blob)/,
  json: /^json/,
  vector: /^vector/,
};

/** How a column's values are spelt in text. */
export type Kind = keyof typeof KINDS | 'text';

/** A column of the table that rows are read for. */
export interface TargetColumn {
  name: string;
  kind: Kind;
  isNullable: boolean;
  isGenerated: boolean;
  isTimestamp?: boolean;
}

/** Of a type as SHOW COLUMNS writes it. */
export const kindOf = (type: string): Kind =>
  (Object.keys(KINDS) as (keyof typeof KINDS)[]).find((kind) => KINDS[kind].test(type)) ?? 'text';

const looseName = (name: string): string => foldName(name.normalize('NFKC')).replace(/[\s_\ufeff-]/g, '');

/** `Order Date` names `order_date`, unless it could name two columns. */
export function findColumn(columns: readonly TargetColumn[], heading: string): TargetColumn | undefined {
  const exact = columns.find(({ name }) => foldName(name) === foldName(heading));
  if (exact) return exact;
  const alike = columns.filter(({ name }) => looseName(name) === looseName(heading));
  return alike.length === 1 ? alike[0] : undefined;
}
