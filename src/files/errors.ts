import { TiflightError } from '../model/errors.js';

export const invalid = (message: string): TiflightError => new TiflightError('invalid', message);

/** A catalog reads files as a load does but has no flags, so a remedy names a change to the file first. */
export const orPass = (change: string, flags: string): string => `${change}, or for a load pass ${flags}`;
