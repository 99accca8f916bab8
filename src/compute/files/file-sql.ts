import { asBuffer } from '../../codec/bytes.js';
import { parseJson } from '../../codec/json/parse.js';
import { type ColumnType, familyOf, typeName } from '../../model/column-type.js';
import { messageOf, TiflightError } from '../../model/errors.js';
import type { FileField, FileSource } from '../../model/file-table.js';
import type { FileRows } from '../../sql/bound/relation.js';
import type { Evaluator } from '../../sql/functions/definition.js';
import { columnName, type Translation } from '../translate/translation.js';
import { cannotRead } from './errors.js';
import { FILE_TEXT, fieldType } from './field-types.js';
import { faultSql, quoteField, quoteText, readerSql, unchangedFiles } from './reader-sql.js';
import { surveySql } from './survey-sql.js';

/** All that a survey can find a CSV field to be. A ticket's text is not otherwise fit to be put in SQL. */
const TYPE_NAME = /^[A-Z_]+(\(\d+,\d+\))?$/;

/** Every column is named here: DuckDB drops those that nothing above uses, and does not read them. */
export function fileSql(translation: Translation, { source, fields, columns }: FileRows): string {
  const paths = unchangedFiles(source, translation.catalogs);
  if (!fields)
    return `SELECT ${stored(translation, surveySql(source, paths), FILE_TEXT)} AS ${columnName(columns[0].id)}`;
  const values = fields.map((field, at) => `${valueSql(translation, source, field)} AS ${columnName(columns[at].id)}`);
  return `SELECT ${values.join(', ')} FROM ${readerSql(source, paths)}`;
}

function valueSql(translation: Translation, source: FileSource, field: FileField): string {
  const { type, convert, isUnfit } = fieldType(field.type);
  const name = quoteField(field.name);
  if (source.csv && !TYPE_NAME.test(field.type)) throw new TiflightError('invalid', 'The ticket is damaged');
  const value = convert(source.csv ? `CAST(${name} AS ${field.type})` : name);
  if (familyOf(type) === 'json') {
    const text = { sql: stored(translation, value, FILE_TEXT), type: FILE_TEXT };
    return translation.call([text], type, () => jsonParser(source, field));
  }
  // A text field's type was chosen to fit all its values, so it needs no check. DuckDB can then prune partitions by it.
  const isKnownToFit = source.csv !== undefined || source.partitions.some((it) => it.name === field.name);
  if (!isUnfit || isKnownToFit) return stored(translation, value, type);
  const before = quoteText(`the column '${field.name}' has the value `);
  const fault = faultSql(`${before} || CAST(${name} AS VARCHAR) || ', which ${typeName(type)} cannot hold'`);
  return stored(translation, `CASE WHEN ${isUnfit(name)} THEN ${fault} ELSE ${value} END`, type);
}

function stored(translation: Translation, sql: string, type: ColumnType): string {
  const storage = translation.storageOf(type);
  if (storage === 'BIGNUM') return translation.cast(`CAST(${sql} AS VARCHAR)`, type);
  return storage === 'BLOB' && type.charset !== 'binary' ? `encode(${sql})` : translation.cast(sql, type);
}

function jsonParser(source: FileSource, field: FileField): Evaluator {
  return ([text]) => {
    try {
      return text instanceof Uint8Array ? parseJson(asBuffer(text).toString()) : null;
    } catch (error) {
      throw cannotRead(source, `the column '${field.name}' has a value that JSON cannot hold. ${messageOf(error)}`);
    }
  };
}
