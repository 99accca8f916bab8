import { ByteWriter } from '../../codec/byte-writer.js';
import { writeValueDatum } from '../../codec/datum.js';
import { columnType, TypeCode } from '../../model/column-type.js';
import type { ResultColumn } from '../../model/result-column.js';
import type { Value } from '../../model/value.js';
import type { ConstantPlan } from '../../planner/plan.js';

export const TEXT = columnType(TypeCode.VarString, { charset: 'utf8mb4', collation: 'utf8mb4_bin' });

/** A result that the gateway makes up itself. Values beyond the last column are left out. */
export function constantPlan(columns: ResultColumn[], rows: readonly Value[][]): ConstantPlan {
  const datums = new ByteWriter();
  for (const row of rows) for (const [at, { type }] of columns.entries()) writeValueDatum(datums, type, row[at]);
  return { kind: 'constants', columns, datums: datums.finish() };
}
