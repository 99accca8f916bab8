import { insertDefaultValue } from '../../codec/cast/default-value.js';
import { castError } from '../../codec/cast/errors.js';
import type { RowCells } from '../../codec/row/row-cells.js';
import { familyOf, hasFlag, isNotNull, TypeFlag } from '../../model/column-type.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Column, Table } from '../../model/table.js';
import type { Value } from '../../model/value.js';
import type { Binding } from '../../sql/functions/definition.js';
import { fullName } from '../eligibility.js';
import { computedDefault, currentTimestamp } from './computed-defaults.js';
import { autoColumnOf, isAutoIncrement } from './id-format.js';
import { placed } from './row-reader.js';

/** What one statement puts in the cells that it gives no value for. */
export class Defaults {
  /** Encoded once, and copied into each row. A NULL needs nothing. */
  private omitted: { position: number; bytes: Uint8Array }[] | undefined;

  constructor(
    private readonly table: Table,
    private readonly cells: RowCells,
    private readonly binding: Binding,
    private readonly given: readonly Column[],
  ) {}

  /** Throws if a column that is not given has no default. An automatic id stays NULL. */
  fillOmitted(): void {
    this.omitted ??= this.table.columns.flatMap((column, at) => (this.needsDefault(column) ? this.encoded(at) : []));
    for (let i = 0; i < this.omitted.length; i++) {
      const { position, bytes } = this.omitted[i];
      this.cells.setBytes(position, bytes, 0, bytes.length);
    }
  }

  /** For the word DEFAULT. */
  fill(position: number): void {
    const column = this.table.columns[position];
    try {
      this.cells.setValue(position, this.valueOf(column));
    } catch (error) {
      throw placed(error, `The data for '${fullName(this.table)}' must include column '${column.name}'`);
    }
  }

  /** For a stored row that has changed: ON UPDATE CURRENT_TIMESTAMP, in the columns that are not given. */
  touch(): void {
    for (const [position, column] of this.table.columns.entries()) {
      if (!hasFlag(column.type, TypeFlag.OnUpdateNow) || this.given.includes(column)) continue;
      this.cells.setValue(position, currentTimestamp(column.type, this.binding));
    }
  }

  private needsDefault(column: Column): boolean {
    if (this.given.includes(column)) return false;
    return column !== autoColumnOf(this.table) || (isAutoIncrement(column) && hasNoDefault(column));
  }

  private valueOf(column: Column): Value {
    if (column.generated) return null;
    if (hasNoDefault(column))
      throw castError(MysqlCode.NoDefaultForField, `Field '${column.name}' doesn't have a default value`);
    if (isAutoIncrement(column)) return isNotNull(column.type) ? 0n : null;
    return computedDefault(column)?.(this.binding) ?? insertDefaultValue(column);
  }

  private encoded(position: number): { position: number; bytes: Uint8Array }[] {
    const { cells } = this;
    this.fill(position);
    if (cells.isNull(position)) return [];
    return [{ position, bytes: Buffer.from(cells.data.buffer.subarray(cells.starts[position], cells.ends[position])) }];
  }
}

/** After DROP DEFAULT this holds even for a column that takes NULL. */
export const hasNoDefault = ({ type, insertDefault }: Column): boolean =>
  hasFlag(type, TypeFlag.NoDefault) && insertDefault.kind === 'null' && familyOf(type) !== 'enum';
