import { status } from '@grpc/grpc-js';
import { detailsOf, isServiceError, mysqlCodeOf } from '../client/errors.js';
import { type ErrorKind, TiflightError } from '../model/errors.js';

const KINDS: Partial<Record<status, ErrorKind>> = {
  [status.INVALID_ARGUMENT]: 'invalid',
  [status.NOT_FOUND]: 'not-found',
  [status.ALREADY_EXISTS]: 'exists',
  [status.UNIMPLEMENTED]: 'unsupported',
  [status.ABORTED]: 'conflict',
  [status.UNAVAILABLE]: 'unavailable',
  [status.UNKNOWN]: 'undetermined',
  [status.RESOURCE_EXHAUSTED]: 'exhausted',
  [status.UNAUTHENTICATED]: 'unauthenticated',
  [status.PERMISSION_DENIED]: 'denied',
  [status.CANCELLED]: 'cancelled',
  [status.DEADLINE_EXCEEDED]: 'cancelled',
};

/** What the program's own code threw passes as it is. */
export function rethrowTyped(error: unknown): never {
  if (!isServiceError(error)) throw error;
  const details = { mysqlCode: mysqlCodeOf(error) || undefined, cause: error };
  throw new TiflightError(KINDS[error.code] ?? 'internal', detailsOf(error), details);
}
