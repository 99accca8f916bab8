import { toUint64 } from '../../codec/long.js';
import { mapInParallel } from '../../util/semaphore.js';
import { throwOnKeyError } from '../errors.js';
import type { Verdict } from '../locks/release.js';
import { isBefore } from '../routing/ranges.js';
import type { Router } from '../routing/router.js';
import type { KeyShelf } from '../types.js';
import { Batch } from './batch.js';
import { COMMIT_KEYS } from './prewrite-request.js';

/** The keys beyond this go to the shelf. */
const MEMORY_BYTES = 2 ** 20;

/**
 * The keys that a transaction has prewritten. Committing them by name costs TiKV half of what ResolveLock does, which
 * scans for them and writes 256 at a time (storage/txn/commands/resolve_lock.rs).
 */
export class KeyLog {
  /** False once a batch could not be kept. The locks must then be found by region. */
  isComplete = true;
  keyCount = 0;
  private readonly batches: (() => Promise<Uint8Array>)[] = [];
  private bytesInMemory = 0;

  constructor(private readonly shelf: KeyShelf | undefined) {}

  /** Never throws. */
  async add(mutations: Batch): Promise<void> {
    if (!this.isComplete) return;
    const keys = mutations.keys();
    this.keyCount += mutations.length;
    this.bytesInMemory += keys.length;
    const read =
      this.bytesInMemory <= MEMORY_BYTES ? async () => keys : await this.shelf?.put(keys).catch(() => undefined);
    if (read) this.batches.push(read);
    else this.isComplete = false;
  }

  /** Only once the primary has been committed at `commitTs`. It stops at the first failure. */
  async commitAll(router: Router, verdict: Verdict, atOnce: number): Promise<void> {
    const { batches } = this;
    const work = async () => {
      for (let read = batches.shift(); read; read = batches.shift())
        await commitKeys(router, verdict, Batch.ofKeys(await read()));
    };
    await mapInParallel(Array.from({ length: atOnce }), atOnce, () => work().finally(() => batches.splice(0)));
  }
}

async function commitKeys(router: Router, { startTs, commitTs }: Verdict, keys: Batch): Promise<void> {
  const fields = { startVersion: toUint64(startTs), commitVersion: toUint64(commitTs) };
  for (let rest = keys; rest.length > 0; ) {
    const { request, response } = await router.send(COMMIT_KEYS, {
      key: rest.firstKey,
      backoff: router.backoff(),
      request: ({ end }) => ({
        ...fields,
        keys: rest.slice(
          0,
          rest.countLeading((key) => isBefore(key, end)),
        ),
      }),
    });
    throwOnKeyError(response);
    rest = rest.slice(request.keys.length);
  }
}
