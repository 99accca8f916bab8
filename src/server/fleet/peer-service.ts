import type { Method, ServerCall } from '../../flight/transport/calls.js';
import type { Joining } from '../../kv/types.js';
import type { ShareOrder } from '../../write/uploads/share.js';
import type { Selection, UploadRef, UploadStore } from '../../write/uploads/store.js';
import type { HostedShares } from './hosted-shares.js';
import {
  decodeMessage,
  encodeMessage,
  type Identity,
  type PeerMethod,
  type PeerProofs,
  PROOF_HEADER,
  type ShareOffer,
} from './peer-protocol.js';

/** Each method reads its own fields. */
type Request = UploadRef &
  Selection &
  ShareOffer & {
    tableId: number;
    everyBytes: number;
    order: ShareOrder;
    joining: Joining;
    startTs: bigint;
    commitTs: bigint;
  };

/**
 * What this gateway does for the others. The caller has checked the user's login, so the name that it sends is trusted.
 */
export function peerMethods(
  proofs: PeerProofs,
  uploads: UploadStore,
  shares: HostedShares,
  identify: () => Identity,
  forgetTable: (tableId: number) => void,
): Record<PeerMethod, Method> {
  const open = (request: Uint8Array, { method, headers }: ServerCall): Request => {
    proofs.check(method, request, String(headers.get(PROOF_HEADER)[0]));
    return decodeMessage(request);
  };
  const unary = (answer: (request: Request, signal: AbortSignal) => unknown): Method => ({
    kind: 'unary',
    handle: async (request, call) => encodeMessage((await answer(open(request, call), call.signal)) ?? {}),
  });
  return {
    Identify: unary(identify),
    DescribeUpload: unary((ref) => uploads.describe(ref)),
    SampleUpload: unary((ref) => uploads.sample(ref, ref.everyBytes)),
    DiscardUpload: unary((ref) => uploads.discard(ref)),
    ForgetTable: unary(({ tableId }) => forgetTable(tableId)),
    OpenShare: unary((offer) => shares.open(offer)),
    KeepShare: unary(({ share }) => shares.keep(share)),
    GatherShare: unary(({ share, order }, signal) => shares.step(share, (it) => it.gather(order, signal))),
    PrewriteShare: unary(({ share, joining }, signal) => shares.step(share, (it) => it.prewrite(joining, signal))),
    FinishShare: unary(({ share, startTs, commitTs }) => shares.step(share, (it) => it.finish({ startTs, commitTs }))),
    CloseShare: unary(({ share }) => shares.close(share)),
    ReadUpload: {
      kind: 'server-stream',
      handle(request, call) {
        const ref = open(request, call);
        return uploads.read(ref, ref);
      },
    },
  };
}
