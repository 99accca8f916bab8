import { physicalIdIn } from '../../codec/table-keys.js';
import { TiflightError } from '../../model/errors.js';
import { askPrimary } from '../locks/status.js';
import { dedicatedPrimary } from './primary.js';
import type { CommitServices } from './two-phase.js';

export type CommitOutcome =
  | { state: 'committed'; commitTs: bigint }
  | { state: 'rolled-back' }
  /** It is rolled back after `remainingMs`, unless its gateway commits it or sends a heartbeat. */
  | { state: 'in-progress'; remainingMs: number }
  /** GC may have removed the commit record. */
  | { state: 'forgotten' };

/** Names a transaction by what its dedicated primary is made of. */
export const tokenOf = (primary: Uint8Array, startTs: bigint): string => `${physicalIdIn(primary)}-${startTs}`;

export function parseToken(token: string): { primary: Uint8Array; startTs: bigint } {
  const match = /^(\d{1,15})-(\d{1,19})$/.exec(token.trim());
  if (!match) {
    throw new TiflightError('invalid', `'${token}' is not a transaction's token, such as 112-461234567890123456`);
  }
  const startTs = BigInt(match[2]);
  return { primary: dedicatedPrimary(Number(match[1]), startTs), startTs };
}

/** Leaves a live transaction alone. One that has expired is rolled back by the question, so the answer is final. */
export async function lookUpOutcome({ pd, router }: CommitServices, token: string): Promise<CommitOutcome> {
  const { primary, startTs } = parseToken(token);
  const now = await pd.timestamp();
  // TiKV would take a timestamp from the future for the present, and commit other clients' writes after it.
  if (startTs > now) throw noTrace(token);
  const status = await askPrimary(router, { primary, startTs, now, rollBackIfUnwritten: false });
  if (status.state === 'alive') return { state: 'in-progress', remainingMs: status.remainingMs };
  if (status.state === 'decided' && status.commitTs > 0n) return { state: 'committed', commitTs: status.commitTs };
  // Even a rollback record proves nothing then: it may have been written after the commit record was removed.
  if ((await pd.gcSafePoint()) >= startTs) return { state: 'forgotten' };
  if (status.state === 'decided') return { state: 'rolled-back' };
  throw noTrace(token);
}

const noTrace = (token: string): TiflightError =>
  new TiflightError('not-found', `This cluster has no trace of transaction ${token}. Check the token and --pd`);
