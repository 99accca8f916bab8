import type { StoredPartition } from '../../../catalog/stored-schema.js';
import { compareBytes, toHex } from '../../../codec/bytes.js';
import type { TimeZone } from '../../../codec/time-zone.js';
import { valueText } from '../../../codec/value-text.js';
import { type ColumnType, familyOf, isBinaryString, isUnsigned } from '../../../model/column-type.js';
import { firstRepeated } from '../../../model/lists.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { PartitionDefinition, StoredExpression } from '../../../sql/ast/ddl.js';
import { mysqlError } from '../../../tidb/mysql-errors.js';
import { castConstant, evaluate } from './constants.js';
import { quoteText } from './expression-text.js';
import { keyDatum } from './key-datum.js';

export type Bounds = Pick<StoredPartition, 'less_than' | 'in_values'>;

/** What bounds are compared with: the partition function's result, or the columns of a COLUMNS form. */
export interface Subject {
  types: readonly ColumnType[];
  isColumns: boolean;
  timeZone: TimeZone;
}

interface Bound {
  text: string;
  key: Uint8Array;
}

const ABOVE_ALL = Uint8Array.of(0xff);
const MAXVALUE: Bound = { text: 'MAXVALUE', key: ABOVE_ALL };
const DEFAULT: Bound = { text: 'DEFAULT', key: ABOVE_ALL };

const textsOf = (tuple: readonly Bound[]): string[] => tuple.map(({ text }) => text);
const keyOf = (tuple: readonly Bound[]): Uint8Array => Buffer.concat(tuple.map(({ key }) => key));

export function rangeBounds(partitions: readonly PartitionDefinition[], subject: Subject): Bounds[] {
  const tuples = partitions.map(({ name, lessThan }) => {
    if (!lessThan)
      throw mysqlError(
        MysqlCode.PartitionRequiresValues,
        'RANGE PARTITIONING requires definition of VALUES LESS THAN for each partition',
      );
    return tupleOf(lessThan, subject, name);
  });
  for (const [position, tuple] of tuples.entries()) {
    if (textsOf(tuple).includes('NULL'))
      throw mysqlError(MysqlCode.NullInValuesLessThan, 'Not allowed to use NULL value in VALUES LESS THAN');
    const previous = tuples[position - 1];
    if (previous?.[0] === MAXVALUE && !subject.isColumns) {
      throw mysqlError(MysqlCode.PartitionMaxvalue, 'MAXVALUE can only be used in last partition definition');
    }
    if (previous && compareBytes(keyOf(previous), keyOf(tuple)) >= 0) {
      throw mysqlError(
        MysqlCode.RangeNotIncreasing,
        'VALUES LESS THAN value must be strictly increasing for each partition',
      );
    }
  }
  return tuples.map((tuple) => ({ less_than: textsOf(tuple), in_values: null }));
}

export function listBounds(partitions: readonly PartitionDefinition[], subject: Subject): Bounds[] {
  const lists = partitions.map(({ name, in: tuples }) => {
    if (!tuples)
      throw mysqlError(
        MysqlCode.PartitionRequiresValues,
        'LIST PARTITIONING requires definition of VALUES IN for each partition',
      );
    return tuples.map((tuple) => (tuple === 'default' ? [DEFAULT] : tupleOf(tuple, subject, name)));
  });
  if (firstRepeated(lists.flat(), (tuple) => toHex(keyOf(tuple)))) {
    throw mysqlError(MysqlCode.MultipleDefConstInListPart, 'Multiple definition of same constant in list partitioning');
  }
  return lists.map((tuples) => ({ less_than: null, in_values: tuples.map(textsOf) }));
}

function tupleOf(values: readonly (StoredExpression | 'maxvalue')[], subject: Subject, partition: string): Bound[] {
  if (values.length !== subject.types.length) {
    throw mysqlError(MysqlCode.PartitionColumnList, 'Inconsistency in usage of column lists for partitioning');
  }
  return values.map((value, position) =>
    value === 'maxvalue' ? MAXVALUE : boundOf(value, subject.types[position], subject, partition),
  );
}

function boundOf({ expression }: StoredExpression, type: ColumnType, subject: Subject, partition: string): Bound {
  const constant = evaluate(expression, subject.timeZone);
  if (constant === null) return { text: 'NULL', key: keyDatum(type, null, true) };
  const isInteger = familyOf(type) === 'integer';
  const value =
    isInteger === (typeof constant === 'bigint') ? castConstant(type, constant, subject.timeZone) : undefined;
  if (value === undefined) {
    if (subject.isColumns)
      throw mysqlError(MysqlCode.WrongTypeColumnValue, 'Partition column values of incorrect type');
    if (typeof constant === 'bigint' && isUnsigned(type)) {
      throw mysqlError(MysqlCode.PartitionConstDomain, 'Partition constant is out of partition function domain');
    }
    throw mysqlError(MysqlCode.ValuesIsNotIntType, `VALUES value for partition '${partition}' must have type INT`);
  }
  const key = keyDatum(type, value, true);
  if (value instanceof Uint8Array && isBinaryString(type)) return { text: `_binary 0x${toHex(value)}`, key };
  return { text: isInteger ? String(value) : quoteText(valueText(type, value)), key };
}
