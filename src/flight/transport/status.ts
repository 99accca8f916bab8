import { Metadata, type StatusObject, status } from '@grpc/grpc-js';
import { type ErrorKind, TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Log } from '../../telemetry/log.js';

const CODES: Readonly<Record<ErrorKind, status>> = {
  invalid: status.INVALID_ARGUMENT,
  'not-found': status.NOT_FOUND,
  exists: status.ALREADY_EXISTS,
  'needs-tidb': status.UNIMPLEMENTED,
  unsupported: status.UNIMPLEMENTED,
  conflict: status.ABORTED,
  unavailable: status.UNAVAILABLE,
  // Not UNAVAILABLE or ABORTED, which invite a retry that could write the rows twice.
  undetermined: status.UNKNOWN,
  exhausted: status.RESOURCE_EXHAUSTED,
  unauthenticated: status.UNAUTHENTICATED,
  denied: status.PERMISSION_DENIED,
  cancelled: status.CANCELLED,
  internal: status.INTERNAL,
};

/** Clients drop trailers above 8 KiB, and a byte outside ASCII takes three there. */
const MAX_MESSAGE_BYTES = 2000;

/** The parser bounds nesting, but a long list of set operations or common tables becomes deep only once it is bound. */
const TOO_COMPLEX = new TiflightError('exhausted', 'The statement is too complex. Split it into smaller ones', {
  mysqlCode: MysqlCode.StackOverrunNeedMore,
});

const isStackOverflow = (error: unknown): boolean =>
  error instanceof RangeError && error.message.includes('call stack');

/** The one place where an error becomes a gRPC status. The details of a fault of our own stay in the log. */
export function statusOf(thrown: unknown, log: Log): StatusObject {
  const error = isStackOverflow(thrown) ? TOO_COMPLEX : thrown;
  const metadata = new Metadata();
  if (!(error instanceof TiflightError) || error.kind === 'internal') log.error({ err: error }, 'a call failed');
  if (!(error instanceof TiflightError)) {
    return {
      code: status.INTERNAL,
      details: "tiflight met an internal error; the server's log has the details",
      metadata,
    };
  }
  if (error.mysqlCode !== undefined) metadata.set('x-mysql-code', String(error.mysqlCode));
  const message = Buffer.from(
    error.mysqlCode === undefined ? error.message : `ERROR ${error.mysqlCode}: ${error.message}`,
  );
  const details = message.length > MAX_MESSAGE_BYTES ? `${message.subarray(0, MAX_MESSAGE_BYTES)}...` : `${message}`;
  return { code: CODES[error.kind], details, metadata };
}
