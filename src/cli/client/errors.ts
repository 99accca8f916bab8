import { status } from '@grpc/grpc-js';
import { detailsOf, isServiceError } from '../../client/errors.js';
import { messageOf, TiflightError } from '../../model/errors.js';

export const invalid = (message: string): TiflightError => new TiflightError('invalid', message);

/** What a user should read of a failure of the server, the network or a file. */
export function explain(error: unknown): string {
  if (error instanceof Error && error.name === 'AbortError') return 'Cancelled';
  if (!isServiceError(error)) return messageOf(error);
  if (error.code === status.CANCELLED && error.details === 'Cancelled on client') return 'Cancelled';
  if (error.code === status.UNAUTHENTICATED) return `${error.details} (see --user and TIFLIGHT_PASSWORD)`;
  return detailsOf(error);
}

export const unreadable = (path: string, { code }: NodeJS.ErrnoException): TiflightError =>
  invalid(code === 'ENOENT' ? `There is no file ${path}` : `Cannot read ${path} (${code})`);
