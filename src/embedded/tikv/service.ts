import { type errorpb, health, type kvrpcpb } from '#proto';
import { CHECKSUM_REQUEST } from '../../kv/import/protocol.js';
import type { Handlers, TikvRpcName } from '../calls.js';
import { coprocess, coprocessStream } from '../coprocessor/coprocess.js';
import { checksum } from '../import/checksum.js';
import { unlockPessimistically } from '../mvcc/pessimistic.js';
import { checkSecondaryLocks, checkTxnStatus, heartBeat } from '../mvcc/status.js';
import { KeyRefusal, RegionRefusal } from '../refusals.js';
import { batchGet, get, scan, scanLock } from './reads.js';
import type { Store } from './store.js';
import { batchRollback, commit, pessimisticLock, prewrite, resolveLock, splitRegion, write } from './writes.js';

/** A response has either `error` or `errors`, and its encoder ignores the other. */
interface Refused {
  regionError?: errorpb.IError;
  error?: kvrpcpb.IKeyError;
  errors?: kvrpcpb.IKeyError[];
}

export function tikvHandlers(store: Store): Handlers<TikvRpcName | 'healthCheck'> {
  const { storage } = store;

  function serve<Request, Response>(handle: (store: Store, request: Request) => Response) {
    return async (request: Request): Promise<Awaited<Response> | Refused> => {
      try {
        return await handle(store, request);
      } catch (error) {
        if (error instanceof RegionRefusal) return { regionError: error.regionError };
        if (error instanceof KeyRefusal) return { error: error.errors[0], errors: error.errors };
        throw error;
      }
    };
  }

  return {
    healthCheck: () => ({ status: health.HealthCheckResponse.ServingStatus.SERVING }),
    coprocessor: serve((_, request) => (request.tp.equals(CHECKSUM_REQUEST) ? checksum : coprocess)(store, request)),
    coprocessorStream: serve(coprocessStream),
    get: serve(get),
    batchGet: serve(batchGet),
    scan: serve(scan),
    scanLock: serve(scanLock),
    prewrite: serve(prewrite),
    commit: serve(commit),
    batchRollback: serve(batchRollback),
    resolveLock: serve(resolveLock),
    splitRegion: serve(splitRegion),
    heartBeat: serve((_, request) => write(store, request, [request.primaryLock], () => heartBeat(storage, request))),
    checkTxnStatus: serve((_, request) =>
      write(store, request, [request.primaryKey], () => checkTxnStatus(storage, request)),
    ),
    checkSecondaryLocks: serve((_, request) =>
      write(store, request, request.keys, () => checkSecondaryLocks(storage, request)),
    ),
    pessimisticLock: serve(pessimisticLock),
    pessimisticRollback: serve((_, request) => {
      write(store, request, request.keys, () => unlockPessimistically(storage, request));
      return {};
    }),
  };
}
