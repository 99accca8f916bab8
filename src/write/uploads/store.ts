import { randomBytes } from 'node:crypto';
import { TiflightError } from '../../model/errors.js';
import type { KeyRange } from '../../model/key-range.js';
import type { SpoolSample } from '../../spool/samples.js';
import type { OnDuplicate, WriteBuffer } from '../transaction/write-buffer.js';

/** Each may keep two files open. */
const MOST_UPLOADS = 10_000;

/** An upload, and the user who asks for it. Without logins the name is empty. */
export interface UploadRef {
  id: string;
  owner: string;
}

export type Part = 'entries' | 'claims';

/** What to read of an upload. */
export interface Selection {
  part: Part;
  range?: KeyRange;
}

/** Plain data, since it travels between gateways. */
export interface UploadFacts {
  tableName: string;
  /** The definition that the rows were encoded for. */
  storedJson: string;
  onDuplicate: OnDuplicate;
  deduplicates: boolean;
  rows: number;
  bytes: number;
  packedBytes: Record<Part, number>;
  cachedIdsUpTo: string;
  idsReservedAt: number | undefined;
}

/** Where uploads are fetched from: this process, one peer, or all gateways together. */
export interface UploadSource {
  describe(ref: UploadRef, signal: AbortSignal): Promise<UploadFacts>;
  /** The upload's entries or claims, as `Spool.packed` gives them. */
  read(ref: UploadRef, selection: Selection, signal: AbortSignal): AsyncIterable<Uint8Array>;
  /** Of its entries, as `Spool.samples` gives them. */
  sample(ref: UploadRef, everyBytes: number, signal: AbortSignal): Promise<SpoolSample[]>;
  /** One that is gone already is no error. */
  discard(ref: UploadRef, signal: AbortSignal): Promise<void>;
}

interface Kept {
  owner: string;
  buffer: WriteBuffer;
  /** A reference count: one for the store, and one for each reader. */
  holders: number;
  expiry: NodeJS.Timeout;
}

export const processOf = (uploadId: string): string => uploadId.split('.')[0];

export const spoolOf = (buffer: WriteBuffer, part: Part) => (part === 'claims' ? buffer.claims : buffer.stage.spool);

/** The uploads that wait in this process for a commit. */
export class UploadStore implements UploadSource {
  /** New at each start, as the uploads do not survive one. */
  readonly process = randomBytes(6).toString('hex');
  private readonly kept = new Map<string, Kept>();

  constructor(private readonly lifetimeSeconds: number) {}

  refuseFull(): void {
    if (this.kept.size < MOST_UPLOADS) return;
    throw new TiflightError('exhausted', `This gateway holds ${MOST_UPLOADS} uploads. Commit or discard some`);
  }

  /** Takes over a finished write buffer, and returns the upload's id. */
  add(owner: string, buffer: WriteBuffer): string {
    const id = `${this.process}.${randomBytes(16).toString('hex')}`;
    const expiry = setTimeout(() => this.remove(id), this.lifetimeSeconds * 1000).unref();
    this.kept.set(id, { owner, buffer, holders: 1, expiry });
    return id;
  }

  async describe(ref: UploadRef): Promise<UploadFacts> {
    const { buffer } = this.find(ref);
    const { table, settings, deduplicates, rowCount, bytes, cachedIdsUpTo } = buffer;
    const sizeOf = (part: Part) => spoolOf(buffer, part).blocks.reduce((sum, block) => sum + block.bytes, 0);
    return {
      tableName: table.name,
      storedJson: table.storedJson,
      onDuplicate: settings.onDuplicate,
      deduplicates,
      rows: rowCount,
      bytes,
      packedBytes: { entries: sizeOf('entries'), claims: sizeOf('claims') },
      cachedIdsUpTo: String(cachedIdsUpTo),
      idsReservedAt: buffer.idsReservedAt,
    };
  }

  async *read(ref: UploadRef, { part, range }: Selection): AsyncGenerator<Uint8Array> {
    const kept = this.find(ref);
    kept.holders++;
    try {
      yield* spoolOf(kept.buffer, part).packed(range && [range]);
    } finally {
      await release(kept);
    }
  }

  async sample(ref: UploadRef, everyBytes: number): Promise<SpoolSample[]> {
    const kept = this.find(ref);
    kept.holders++;
    return kept.buffer.stage.spool.samples(everyBytes).finally(() => release(kept));
  }

  async discard(ref: UploadRef): Promise<void> {
    if (!this.kept.has(ref.id)) return;
    this.find(ref);
    await this.remove(ref.id);
  }

  async close(): Promise<void> {
    await Promise.all([...this.kept.keys()].map((id) => this.remove(id)));
  }

  private find({ id, owner }: UploadRef): Kept {
    const kept = this.kept.get(id);
    if (kept?.owner === owner) return kept;
    if (kept) throw new TiflightError('denied', `Upload ${id} is another user's. Use one login for the whole job`);
    const problem = `Upload ${id} is gone: it was committed, discarded, or left for over ${this.lifetimeSeconds} s`;
    throw new TiflightError('not-found', problem, { remedy: 'Upload the rows again' });
  }

  private async remove(id: string): Promise<void> {
    const kept = this.kept.get(id);
    if (!kept) return;
    this.kept.delete(id);
    clearTimeout(kept.expiry);
    await release(kept);
  }
}

async function release(kept: Kept): Promise<void> {
  if (--kept.holders === 0) await kept.buffer.close();
}
