import { hash } from 'node:crypto';
import { tokenOf } from '../../kv/commit/outcome.js';
import { errorOf, messageOf, TiflightError } from '../../model/errors.js';
import { sleep } from '../../util/abort.js';
import type { WriteServices } from '../services.js';
import { commitUploads, type UploadCommit } from './commit.js';
import { JobRecord, LEASE_MS, type Receipt, type StoredFailure } from './job-record.js';

const POLL_MS = 250;
/** For the steps that follow the decision, which the client's going away must not stop. */
const CLEAN_UP_MS = 30_000;

export interface Job {
  owner: string;
  name: string;
  /** The arguments, which a repeated call must give unchanged. */
  request: unknown;
  /** Called only if the job has not ended. What it throws does not end the job. */
  prepare(): Promise<UploadCommit>;
  signal: AbortSignal;
}

export interface JobOutcome {
  rows: number;
  /** Null only if the committer died at once, and GC has since passed the commit. */
  commitTs: string | null;
}

/** Commits the job's uploads at most once, and gives or throws the same outcome whenever and wherever it is repeated. */
export async function runJob(services: WriteServices, job: Job): Promise<JobOutcome> {
  const { signal } = job;
  const record = new JobRecord(services.cluster, job.owner, job.name);
  const request = hash('sha256', JSON.stringify(job.request), 'base64');
  let receipt = await record.receipt(signal);
  while (!receipt) {
    const commit = await job.prepare();
    if (await record.lease(signal)) receipt = await attempt(services, record, request, commit);
    else receipt = await sleep(POLL_MS, signal).then(() => record.receipt(signal));
  }
  if (receipt.request === request) return outcomeOf(services, receipt);
  throw new TiflightError('exists', 'The job has ended with other uploads or another table. Give each job a new name');
}

async function attempt(
  services: WriteServices,
  record: JobRecord,
  request: string,
  commit: UploadCommit,
): Promise<Receipt> {
  const warn = (error: unknown) => services.log.warn({ error: messageOf(error) }, 'could not clean up after a job');
  let receipt: Receipt;
  try {
    const { rows, commitTs } = await renewing(record, () =>
      commitUploads(services, commit, (rows, primary, startTs) =>
        record.insertion({ request, rows, token: tokenOf(primary, startTs) }, startTs),
      ),
    );
    const own = { request, rows, commitTs: String(commitTs ?? (await services.cluster.timestamp(commit.signal))) };
    if (commitTs === undefined) receipt = await record.close((stored) => stored ?? own, commit.signal);
    else {
      receipt = own;
      await record.close(() => own, AbortSignal.timeout(CLEAN_UP_MS)).catch(warn);
    }
  } catch (error) {
    const signal = AbortSignal.timeout(CLEAN_UP_MS);
    if (commit.signal.aborted) {
      await record.release(signal).catch(warn);
      throw error;
    }
    if (!(error instanceof TiflightError)) services.log.error({ err: error }, 'a job failed');
    receipt = await record
      .close((stored) => stored ?? { request, failure: storedFailure(error) }, signal)
      .catch(() => Promise.reject(error));
  }
  if ('rows' in receipt && receipt.request === request) {
    const signal = AbortSignal.timeout(CLEAN_UP_MS);
    await Promise.allSettled(commit.uploads.map((ref) => commit.source.discard(ref, signal)));
  }
  return receipt;
}

async function renewing<Result>(record: JobRecord, work: () => Promise<Result>): Promise<Result> {
  const stopper = new AbortController();
  const { signal } = stopper;
  const renew = async () => {
    // A lease that lapses lets in a second attempt, of which the receipt stops one.
    while (!signal.aborted)
      await sleep(LEASE_MS / 4, signal)
        .then(() => record.lease(signal))
        .catch(() => {});
  };
  const renewals = renew();
  try {
    return await work();
  } finally {
    stopper.abort();
    await renewals;
  }
}

/**
 * The failure for the job's receipt. Storing it proves that no rows were written, even if their commit went unanswered.
 */
function storedFailure(error: unknown): StoredFailure {
  if (!(error instanceof TiflightError)) {
    return {
      kind: 'internal',
      message: "tiflight met an internal error; the committer's log has the details",
    };
  }
  if (error.kind !== 'undetermined') {
    // Stored as `unsupported`: other releases read the receipt too, and it is too late for TiDB to take over.
    return {
      kind: error.kind === 'needs-tidb' ? 'unsupported' : error.kind,
      message: error.message,
      mysqlCode: error.mysqlCode,
    };
  }
  return { kind: 'conflict', message: 'The cluster did not take the commit. Nothing was written; try again' };
}

async function outcomeOf({ cluster }: WriteServices, receipt: Receipt): Promise<JobOutcome> {
  if ('failure' in receipt) throw errorOf({ ...receipt.failure, problem: receipt.failure.message });
  const { rows, commitTs = null, token } = receipt;
  const outcome = token ? await cluster.outcomeOf(token) : undefined;
  return { rows, commitTs: outcome?.state === 'committed' ? String(outcome.commitTs) : commitTs };
}
