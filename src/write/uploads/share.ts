// One gateway's share of a commit: some ranges of the table's keys, from all uploads. spread.ts is the coordinator.
import { NO_BYTES } from '../../codec/bytes.js';
import { tokenOf } from '../../kv/commit/outcome.js';
import type { Verdict } from '../../kv/locks/release.js';
import type { Joining, Participant } from '../../kv/types.js';
import { TiflightError } from '../../model/errors.js';
import type { KeyRange } from '../../model/key-range.js';
import { KeyFile } from '../../spool/key-file.js';
import { asBytes } from '../../spool/spool.js';
import { LinkedAbortController, NO_LONGER_WANTED, throwIfAborted } from '../../util/abort.js';
import type { WriteServices } from '../services.js';
import { mutationsOf } from '../transaction/mutations.js';
import { type RowCounts, RowTally } from '../transaction/row-tally.js';
import { Stage } from '../transaction/stages.js';
import { fetchInto } from './fetch.js';
import type { UploadRef, UploadSource } from './store.js';

const DELETES_LANE = 1;

export interface NumberedUpload {
  ref: UploadRef;
  rowsBefore: number;
}

export interface ShareOrder {
  uploads: readonly NumberedUpload[];
  /** Ascending, and apart from those of every other share. */
  ranges: KeyRange[];
  /** For an overwrite: the keys stored at `ts` are deleted. It stops once they exceed `mostBytes`. */
  deletes: { ts: bigint; mostBytes: number; resourceGroup: string | undefined } | undefined;
}

export interface Gathered {
  packedBytes: number;
  deletedBytes: number;
}

/** `gather`, then `prewrite` and `finish` for each start timestamp that is tried, and always `close`. */
export interface Share {
  /** Fetches and sorts the entries. It locks nothing. */
  gather(order: ShareOrder, signal: AbortSignal): Promise<Gathered>;
  /** Returns once TiKV has acknowledged every key. */
  prewrite(joining: Joining, signal: AbortSignal): Promise<RowCounts[]>;
  /** Stops a prewrite that is under way, and commits or rolls back its locks as the primary was. */
  finish(verdict: Verdict): Promise<void>;
  close(): Promise<void>;
}

export interface ShareSource {
  /** One here and one on each other gateway that can fetch the uploads, up to `most`. None if there is no other. */
  openShares(uploads: readonly UploadRef[], most: number): Promise<Share[]>;
}

interface Attempt {
  joining: Joining;
  stopper: LinkedAbortController;
  keyFile: KeyFile;
  /** Once it sends no more. Nothing if it never began. */
  stopped: Promise<Participant | undefined>;
}

export class LocalShare implements Share {
  private readonly stage: Stage;
  private readonly life = new AbortController();
  private gathering: Promise<unknown> | undefined;
  private isGathered = false;
  private attempt: Attempt | undefined;
  /** Calls from another gateway may come late or twice, and no key may be prewritten again under one timestamp. */
  private lastStartTs = 0n;

  constructor(
    private readonly services: Pick<WriteServices, 'cluster' | 'spool'>,
    private readonly source: UploadSource,
  ) {
    this.stage = new Stage(services.spool);
  }

  async gather(order: ShareOrder, signal: AbortSignal): Promise<Gathered> {
    if (this.gathering) throw outOfTurn();
    const stopper = new LinkedAbortController(signal, this.life.signal);
    const gathered = this.fill(order, stopper.signal).finally(() => stopper.unlink());
    this.gathering = gathered.catch(() => {});
    return gathered;
  }

  async prewrite(joining: Joining, signal: AbortSignal): Promise<RowCounts[]> {
    if (!this.isGathered || this.attempt || joining.startTs <= this.lastStartTs) throw outOfTurn();
    this.lastStartTs = joining.startTs;
    const { cluster, spool } = this.services;
    const stopper = new LinkedAbortController(signal, this.life.signal);
    const [tally, keyFile] = [new RowTally(), new KeyFile(spool)];
    const joined = mutationsOf(cluster, [this.stage], tally, stopper.signal).then((mutations) =>
      cluster.join({ ...joining, mutations, keyShelf: keyFile }, stopper.signal),
    );
    const locked = joined.then((participant) => participant.prewrite(stopper.signal));
    const stopped = Promise.allSettled([locked]).then(() => joined.catch(() => undefined));
    this.attempt = { joining, stopper, keyFile, stopped };
    await locked.finally(() => stopper.unlink());
    return tally.counts;
  }

  async finish({ startTs, commitTs }: Verdict): Promise<void> {
    if (startTs > this.lastStartTs) this.lastStartTs = startTs;
    if (this.attempt?.joining.startTs === startTs) await this.end(async () => commitTs);
  }

  /** If the coordinator has given no verdict, the primary is asked. Locks that it leaves open are left to readers. */
  async close(): Promise<void> {
    this.life.abort(NO_LONGER_WANTED);
    await this.gathering;
    await this.end(async ({ primary, startTs }) => {
      const outcome = await this.services.cluster.outcomeOf(tokenOf(primary, startTs)).catch(() => undefined);
      if (outcome?.state === 'committed') return outcome.commitTs;
      return outcome?.state === 'rolled-back' ? 0n : undefined;
    });
    await this.stage.release();
  }

  private async end(commitTsOf: (joining: Joining) => Promise<bigint | undefined>): Promise<void> {
    const { attempt } = this;
    if (!attempt) return;
    this.attempt = undefined;
    try {
      attempt.stopper.close();
      const participant = await attempt.stopped;
      const commitTs = await commitTsOf(attempt.joining);
      if (commitTs !== undefined) await participant?.finish(commitTs);
    } finally {
      await attempt.keyFile.close();
    }
  }

  private async fill({ uploads, ranges, deletes }: ShareOrder, signal: AbortSignal): Promise<Gathered> {
    const { spool } = this.stage;
    const range = { start: ranges[0].start, end: ranges[ranges.length - 1].end };
    let packedBytes = 0;
    for (const { ref, rowsBefore } of uploads) {
      packedBytes += await fetchInto(
        spool,
        this.source.read(ref, { part: 'entries', range }, signal),
        rowsBefore,
        signal,
      );
    }
    const deletedBytes = deletes ? await this.deleteStored(ranges, deletes, signal) : 0;
    await spool.finish(() => throwIfAborted(signal));
    this.isGathered = deletedBytes <= (deletes?.mostBytes ?? 0);
    return { packedBytes, deletedBytes };
  }

  /** As row 0, so that each delete comes before the new entry of its key and the two make an overwrite. */
  private async deleteStored(
    ranges: readonly KeyRange[],
    { ts, mostBytes, resourceGroup }: NonNullable<ShareOrder['deletes']>,
    signal: AbortSignal,
  ): Promise<number> {
    const { spool } = this.stage;
    const snapshot = this.services.cluster.snapshot(ts, resourceGroup);
    let bytes = 0;
    for (const range of ranges) {
      for await (const pairs of snapshot.scan(range, signal)) {
        for (const { key } of pairs) {
          spool.add(DELETES_LANE, 'delete', 0, asBytes(key), asBytes(NO_BYTES));
          bytes += key.length;
        }
        if (bytes > mostBytes) return bytes;
        await spool.makeRoom();
      }
    }
    return bytes;
  }
}

const outOfTurn = () => new TiflightError('internal', 'A step of a shared commit came twice or out of turn');
