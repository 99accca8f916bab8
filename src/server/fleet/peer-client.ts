import { rootCertificates } from 'node:tls';
import { Client, Metadata, type ServiceError, status } from '@grpc/grpc-js';
import { asBuffer } from '../../codec/bytes.js';
import { TiflightError } from '../../model/errors.js';
import type { SpoolSample } from '../../spool/samples.js';
import type { Certificates } from '../../tls/certificates.js';
import { dialing } from '../../tls/grpc.js';
import type { Material } from '../../tls/material.js';
import { onAbort, throwIfAborted } from '../../util/abort.js';
import type { Selection, UploadFacts, UploadRef } from '../../write/uploads/store.js';
import {
  decodeMessage,
  encodeMessage,
  type Identity,
  PEER_PATH,
  type Peer,
  type PeerMethod,
  type PeerProofs,
  PROOF_HEADER,
  type ShareMethod,
} from './peer-protocol.js';

const CHANNEL_OPTIONS = {
  'grpc.use_local_subchannel_pool': 1,
  'grpc.enable_http_proxy': 0,
  'grpc.enable_channelz': 0,
  'grpc.max_receive_message_length': 16 << 20,
  'grpc-node.flow_control_window': 4 << 20,
  // A machine that vanishes closes no socket, and a commit would wait for it.
  'grpc.keepalive_time_ms': 20_000,
  'grpc.keepalive_timeout_ms': 30_000,
};

/** A peer may have this gateway's own certificate, or one from its chain, its `--tls-ca` or a public authority. */
function trusting(own: Material) {
  return { ...own, ca: [own.ca ?? '', own.cert ?? '', ...rootCertificates].join('\n'), allowPartialTrustChain: true };
}

/** Another gateway, as one gateway calls it. */
export class PeerClient implements Peer {
  private client: Client | undefined;

  constructor(
    private readonly address: string,
    private readonly proofs: PeerProofs,
    private readonly tls: Certificates | undefined,
  ) {}

  identify(signal: AbortSignal): Promise<Identity> {
    return this.ask('Identify', {}, signal);
  }

  describe(ref: UploadRef, signal: AbortSignal): Promise<UploadFacts> {
    return this.ask('DescribeUpload', ref, signal);
  }

  sample(ref: UploadRef, everyBytes: number, signal: AbortSignal): Promise<SpoolSample[]> {
    return this.ask('SampleUpload', { ...ref, everyBytes }, signal);
  }

  read(ref: UploadRef, selection: Selection, signal: AbortSignal): AsyncIterable<Uint8Array> {
    return this.call('ReadUpload', { ...ref, ...selection }, signal);
  }

  async discard(ref: UploadRef, signal: AbortSignal): Promise<void> {
    await this.ask('DiscardUpload', ref, signal);
  }

  async forgetTable(tableId: number, signal: AbortSignal): Promise<void> {
    await this.ask('ForgetTable', { tableId }, signal);
  }

  askShare<Reply>(method: ShareMethod, body: object, signal: AbortSignal): Promise<Reply> {
    return this.ask(method, body, signal);
  }

  close(): void {
    this.client?.close();
    this.client = undefined;
  }

  private async ask<Reply>(method: PeerMethod, body: object, signal: AbortSignal): Promise<Reply> {
    const replies: Buffer[] = [];
    for await (const reply of this.call(method, body, signal)) replies.push(reply);
    return decodeMessage(Buffer.concat(replies));
  }

  private async *call(method: PeerMethod, body: object, signal: AbortSignal): AsyncGenerator<Buffer> {
    throwIfAborted(signal);
    const { address, tls } = this;
    this.client ??= new Client(address, ...dialing(address, tls && trusting(tls.current), CHANNEL_OPTIONS));
    const request = encodeMessage(body);
    const headers = new Metadata();
    headers.set(PROOF_HEADER, this.proofs.make(method, request));
    const call = this.client.makeServerStreamRequest(PEER_PATH + method, asBuffer, asBuffer, request, headers);
    const stopListening = onAbort(signal, () => call.cancel());
    try {
      yield* call;
    } catch (error) {
      throwIfAborted(signal);
      throw this.failure(error as ServiceError, 'id' in body ? String(body.id) : undefined);
    } finally {
      stopListening();
      call.on('error', () => {}).cancel();
    }
  }

  private failure({ code, details }: ServiceError, upload: string | undefined): TiflightError {
    if (code === status.PERMISSION_DENIED) return new TiflightError('denied', details);
    if (code === status.NOT_FOUND) return new TiflightError('not-found', details);
    // A new channel dials at once, where the old one would wait ever longer.
    if (code === status.UNAVAILABLE) this.close();
    if (!upload) return new TiflightError('unavailable', details);
    // Not 'unavailable', which would invite the client to repeat a commit that has failed for good.
    const problem = `Upload ${upload} is on the gateway at ${this.address}, which has stopped or does not answer`;
    return new TiflightError('not-found', `${problem} (${details}). Nothing was written; upload the rows again`);
  }
}
