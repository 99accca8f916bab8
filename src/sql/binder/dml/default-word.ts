import { MysqlCode } from '../../../model/mysql-codes.js';
import type { Column, Table } from '../../../model/table.js';
import type { Expression } from '../../ast/expression.js';
import { invalid } from '../../errors.js';

export const isDefault = (node: Expression): boolean => node.kind === 'default' && !node.column;

export const generatedValue = (column: Column, table: Table): Error =>
  invalid(
    MysqlCode.BadGeneratedColumn,
    `The generated column '${column.name}' of '${table.name}' takes no value. Leave it out, or write DEFAULT`,
  );
