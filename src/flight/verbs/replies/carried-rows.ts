import { flight } from '#proto';
import { PageConverter } from '../../../codec/arrow-out/page-converter.js';
import { arrowSchema, schemaHeader } from '../../../codec/arrow-out/schema.js';
import { TiflightError } from '../../../model/errors.js';
import type { ResultColumn } from '../../../model/result-column.js';
import type { TinyResult } from '../../../session/statements/result.js';
import type { CarriedRows } from '../../tickets/tickets.js';

/** An expression may give more than its type says, and a schema may be large. */
const MOST_BYTES = 256 << 10;

/** The first message of a result's stream. */
export const schemaFrame = (columns: readonly ResultColumn[]): Uint8Array =>
  flight.FlightData.encode({ dataHeader: schemaHeader(arrowSchema(columns)) }).finish();

/** Nothing if Arrow cannot hold a value, such as a zero date. That is for DoGet to report. */
export function carriedRows({ plan, rows }: TinyResult, columns: readonly ResultColumn[]): CarriedRows | undefined {
  const frames = [schemaFrame(columns)];
  try {
    const converter = new PageConverter(columns, {
      types: rows.columns.map(({ type }) => type),
      positions: plan.outputs.map((output) => rows.columns.findIndex(({ id }) => id === output.id)),
    });
    for (const frame of converter.frames({ encoding: 'chunk', chunks: rows.chunks })) frames.push(Buffer.from(frame));
  } catch (error) {
    if (error instanceof TiflightError) return undefined;
    throw error;
  }
  if (frames.reduce((sum, { length }) => sum + length, 0) > MOST_BYTES) return undefined;
  return { kind: 'carried', frames, snapshotTs: plan.snapshotTs };
}
