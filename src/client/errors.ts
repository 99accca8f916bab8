import type { ServiceError } from '@grpc/grpc-js';
import { messageOf, TiflightError } from '../model/errors.js';

export const isServiceError = (error: unknown): error is ServiceError => error instanceof Error && 'details' in error;

export const mysqlCodeOf = (error: unknown): number | undefined =>
  isServiceError(error) ? Number(error.metadata.get('x-mysql-code')[0]) : undefined;

/** Without gRPC's own words. */
export const detailsOf = (error: unknown): string =>
  isServiceError(error) ? error.details.replace(/ Resolution note: $/, '') : messageOf(error);

/** Has a failure of the work name the table. */
export function inTable<Result>(table: string, work: Promise<Result>): Promise<Result> {
  return work.catch((error) => {
    if (error instanceof TiflightError) throw error.with({ problem: `Table '${table}': ${error.problem}` });
    if (isServiceError(error) && error.details !== 'Cancelled on client')
      error.details = `Table '${table}': ${error.details}`;
    throw error;
  });
}
