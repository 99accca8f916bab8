import { DataType, type Field, type RecordBatch, type Schema, Vector } from 'apache-arrow';
import { ColumnReader } from '../../codec/arrow-in/column-reader.js';
import { zeroDatesUnder } from '../../codec/cast/date.js';
import { EXACT_KEY, fromExactForm } from '../../codec/exact-values.js';
import type { RowCells } from '../../codec/row/row-cells.js';
import { TypeFlag, typeName } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { foldName, suggestName } from '../../model/names.js';
import type { Column, Table } from '../../model/table.js';
import type { Binding } from '../../sql/functions/definition.js';
import { fullName } from '../eligibility.js';
import { autoColumnOf } from './id-format.js';
import type { GivenRows } from './new-rows.js';

/** The same error, with `place`, such as a row and a column, in front of its problem. */
export function placed(error: unknown, place: string): unknown {
  if (!(error instanceof TiflightError)) return error;
  return error.with({ problem: `${place}: ${error.problem}` });
}

/** The table's column for each field. */
export function matchColumns(table: Table, schema: Schema): Column[] {
  checkFieldNames(schema);
  return schema.fields.map((field) => {
    const column = table.columns.find(({ name }) => foldName(name) === foldName(field.name));
    if (column?.generated) {
      const message = `The generated column '${column.name}' of '${fullName(table)}' takes no value. Leave it out`;
      throw new TiflightError('invalid', message, { mysqlCode: MysqlCode.BadGeneratedColumn });
    }
    if (column) return column;
    const names = table.columns.map(({ name }) => name);
    const hint = suggestName(field.name, names);
    throw new TiflightError('invalid', `Unknown column '${field.name}' in '${fullName(table)}'.`, {
      hint,
      mysqlCode: MysqlCode.BadField,
    });
  });
}

/** Casts Arrow rows into the cells of the columns that they give. */
export class RowReader {
  private readonly readers: Pick<ColumnReader, 'bind'>[];

  /** Throws for whatever would fail in every row. */
  constructor(
    private readonly table: Table,
    private readonly target: { cells: RowCells; given: readonly Column[] },
    schema: Schema,
    private readonly binding: Binding,
  ) {
    this.readers = schema.fields.map((field, at) =>
      field.metadata.has(EXACT_KEY)
        ? this.exactReaderOf(field, target.given[at])
        : this.readerOf(field, target.given[at]),
    );
  }

  /** The first row of the batch has the number `firstRow` in messages. */
  bind(batch: RecordBatch, firstRow: number): GivenRows {
    const { cells, given } = this.target;
    const readers = this.readers.map((reader, field) => reader.bind(batch.data.children[field]));
    const read = (row: number): void => {
      cells.reset();
      let field = 0;
      try {
        for (; field < readers.length; field++) readers[field](row);
      } catch (error) {
        throw placed(
          error,
          `Cannot load row ${firstRow + row} into column '${given[field].name}' of '${fullName(this.table)}'`,
        );
      }
    };
    return { count: batch.numRows, read };
  }

  private exactReaderOf({ type }: Field, column: Column): Pick<ColumnReader, 'bind'> {
    if (!DataType.isStruct(type) || type.children.length !== 2 || !DataType.isBinary(type.children[1].type)) {
      throw new TiflightError('invalid', `A field with ${EXACT_KEY} must be a struct of a value and its exact bytes`);
    }
    const usual = this.readerOf(type.children[0], column);
    const position = this.table.columns.indexOf(column);
    return {
      bind: ({ children: [values, exacts] }) => {
        const [readUsual, exactVector] = [usual.bind(values), new Vector([exacts])];
        return (row) => {
          const exact: Uint8Array | null = exactVector.get(row);
          if (exact) this.target.cells.setValue(position, fromExactForm(column.type, exact));
          else readUsual(row);
        };
      },
    };
  }

  private readerOf(field: Field, column: Column): ColumnReader {
    const { table, target, binding } = this;
    const { timeZone, newCollations } = binding;
    // A NULL there asks for an automatic id.
    const flags = column === autoColumnOf(table) ? column.type.flags & ~TypeFlag.NotNull : column.type.flags;
    const place = { cells: target.cells, position: table.columns.indexOf(column), type: { ...column.type, flags } };
    const allowZeroDates = zeroDatesUnder(binding.sqlMode);
    const reader = ColumnReader.create(field.type, { ...place, timeZone, newCollations, allowZeroDates });
    if (reader) return reader;
    throw new TiflightError(
      'unsupported',
      `Cannot load the Arrow type ${field.type} into the ${typeName(column.type)} column '${column.name}' of ` +
        `'${fullName(table)}'. Cast it first, for instance to a string.`,
    );
  }
}

export function checkFieldNames({ fields }: Schema): void {
  if (fields.length === 0)
    throw new TiflightError('invalid', 'The data has no columns', { mysqlCode: MysqlCode.TableMustHaveColumns });
  const seen = new Set<string>();
  for (const { name } of fields) {
    if (!name)
      throw new TiflightError('invalid', 'The data has a column without a name', {
        mysqlCode: MysqlCode.WrongColumnName,
      });
    if (seen.has(foldName(name))) {
      throw new TiflightError('invalid', `Column '${name}' is specified twice in the data`, {
        mysqlCode: MysqlCode.FieldSpecifiedTwice,
      });
    }
    seen.add(foldName(name));
  }
}
