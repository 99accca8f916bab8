import type { RecordBatch } from 'apache-arrow';
import { lostDigitsCheck, lostFractionCheck } from '../../codec/arrow-in/losses/lost-digits.js';
import type { Table } from '../../model/table.js';
import { fullName } from '../eligibility.js';
import { matchColumns, placed } from '../rows/row-reader.js';
import type { IngestRequest } from './request.js';

/**
 * Refuses values that would be rounded, in the modes that may create the table: their user expects the data to be kept
 * as it is, even if an earlier load made the table. `firstRow` is the number of the batch's first row.
 */
export function refuseLostDigits(table: Table, request: IngestRequest, batch: RecordBatch, firstRow: number): void {
  if (request.ifMissing !== 'create' && !request.chunk?.mayCreate) return;
  for (const [field, column] of matchColumns(table, request.schema).entries()) {
    const data = batch.data.children[field];
    const fractions = request.ifPresent === 'replace' ? lostFractionCheck(data, column.type) : undefined;
    const check = lostDigitsCheck(request.schema.fields[field], data, column.type) ?? fractions;
    let row = 0;
    try {
      for (; check && row < batch.numRows; row++) check(row);
    } catch (error) {
      throw placed(error, `Cannot load row ${firstRow + row} into column '${column.name}' of '${fullName(table)}'`);
    }
  }
}
