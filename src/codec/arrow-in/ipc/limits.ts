import { TiflightError } from '../../../model/errors.js';

/** Asked before memory is taken, for all that one message grows to once it is decompressed and its runs are expanded. */
export function checkUnpackedSize(bytes: number, most: number): void {
  if (bytes <= most) return;
  const remedy = 'Send fewer rows in each batch, or raise --max-message-mib';
  throw new TiflightError('exhausted', `An Arrow batch would unpack to more than ${most / 2 ** 20} MiB`, { remedy });
}

export function checkDictionariesSize(bytes: number, most: number): void {
  if (bytes <= most) return;
  const remedy = 'Send whole dictionaries in place of deltas, or plain values, or raise --max-dictionary-mib';
  throw new TiflightError('exhausted', `The Arrow dictionaries have grown past ${most / 2 ** 20} MiB`, { remedy });
}
