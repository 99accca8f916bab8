import { TiflightError } from '../../../model/errors.js';

export function malformed(what: string, cause?: unknown): TiflightError {
  return new TiflightError('invalid', `The Arrow message is malformed: ${what}`, { cause });
}
