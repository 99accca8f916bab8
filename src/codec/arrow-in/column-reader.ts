// Arrow into a table's rows. ipc/ decodes the client's messages into batches, and values/ reads Arrow's layouts. For
// each column, a kernel (kernels/) stores the usual values straight into the row's cells, and leaves the rare or bad
// ones to ../cast/. losses/ finds the values that a cast would round.
import type { Data, DataType } from 'apache-arrow';
import { familyOf, isNotNull } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { castError, showValue } from '../cast/errors.js';
import { castText } from '../cast/text.js';
import { findKernel } from './kernels/conversions.js';
import type { CellTarget, Kernel } from './kernels/kernel.js';
import { cellText } from './values/cell-text.js';
import { bindValues } from './values/values.js';

/** Sets the target cell from one row of a batch. A value that does not fit throws, with TiDB's code. */
export type ReadCell = (row: number) => void;

/** Casts an Arrow column to a table's column, as TiDB's strict mode does. */
export class ColumnReader {
  /** Undefined if the one type does not go into the other. */
  static create(from: DataType, target: CellTarget): ColumnReader | undefined {
    const kernel = findKernel(from, target.type);
    return kernel && new ColumnReader(kernel, target);
  }

  private constructor(
    private readonly kernel: Kernel,
    private readonly target: CellTarget,
  ) {}

  bind(data: Data): ReadCell {
    return bindValues(
      data,
      (values) => this.bindPlain(values),
      () => this.storeNull(),
    );
  }

  private bindPlain(data: Data): ReadCell {
    const store = this.kernel(data, this.target);
    return (row) => {
      if (!store(row)) this.storeText(cellText(data, row, this.target.timeZone));
    };
  }

  private storeText(text: string | Uint8Array): void {
    const { cells, position, type, timeZone, newCollations, allowZeroDates } = this.target;
    try {
      cells.setValue(position, castText(type, text, { timeZone, newCollations, allowZeroDates }));
    } catch (error) {
      // An error about a JSON document says what is wrong with it, but not which one it is.
      if (!(error instanceof TiflightError) || familyOf(type) !== 'json') throw error;
      throw error.with({ problem: `${error.problem}, in ${showValue(text)}` });
    }
  }

  private storeNull(): void {
    const { cells, position, type } = this.target;
    if (isNotNull(type)) throw castError(MysqlCode.BadNull, 'NULL is not allowed in a NOT NULL column');
    cells.setNull(position);
  }
}
