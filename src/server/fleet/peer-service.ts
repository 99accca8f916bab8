import { asBuffer } from '../../codec/bytes.js';
import type { Method, ServerCall } from '../../flight/transport/calls.js';
import { jsonBytes } from '../../flight/transport/json-bodies.js';
import type { Part, UploadRef, UploadStore } from '../../write/uploads/store.js';
import { type Identity, type PeerMethod, type PeerProofs, PROOF_HEADER } from './peer-protocol.js';

/** Each method reads its own fields. */
type Request = UploadRef & { part: Part; tableId: number };

/**
 * What this gateway does for the others. The caller has checked the user's login, so the name that it sends is trusted.
 */
export function peerMethods(
  proofs: PeerProofs,
  uploads: UploadStore,
  identify: () => Identity,
  forgetTable: (tableId: number) => void,
): Record<PeerMethod, Method> {
  const open = (request: Uint8Array, { method, headers }: ServerCall): Request => {
    proofs.check(method, request, String(headers.get(PROOF_HEADER)[0]));
    return JSON.parse(asBuffer(request).toString());
  };
  const unary = (answer: (request: Request) => unknown): Method => ({
    kind: 'unary',
    handle: async (request, call) => jsonBytes((await answer(open(request, call))) ?? {}),
  });
  return {
    Identify: unary(identify),
    DescribeUpload: unary((ref) => uploads.describe(ref)),
    DiscardUpload: unary((ref) => uploads.discard(ref)),
    ForgetTable: unary(({ tableId }) => forgetTable(tableId)),
    ReadUpload: {
      kind: 'server-stream',
      handle(request, call) {
        const ref = open(request, call);
        return uploads.read(ref, ref.part);
      },
    },
  };
}
