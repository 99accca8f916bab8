import type { import_sstpb } from '#proto';
import { NO_BYTES } from '../../codec/bytes.js';
import { observeStoreCall } from '../../telemetry/store-calls.js';
import { abortable } from '../../util/abort.js';
import { type Channel, NoAnswerError } from '../channel.js';
import type { ClientCall } from '../grpc/call.js';
import { IMPORT_SST } from './protocol.js';

const { path, request, response } = IMPORT_SST.importWrite;

/** Has one store make files of some pairs. Nobody reads them until they are ingested. Always `close` it. */
export class WriteStream {
  private readonly call: ClientCall;
  private readonly reply: Promise<Uint8Array>;

  /** `timeoutMs` is for each step. */
  constructor(
    private readonly channel: Channel,
    opening: import_sstpb.WriteRequest.$Properties,
    private readonly timeoutMs: number,
    private readonly signal: AbortSignal,
  ) {
    let reply = NO_BYTES;
    let end: (error: Error | undefined) => void;
    const ended = new Promise<Uint8Array>((resolve, reject) => {
      end = (error) => (error ? reject(error) : resolve(reply));
    });
    const message = (bytes: Uint8Array) => {
      reply = bytes;
    };
    this.call = channel.openStream(path, { message, end: (error) => end(error) });
    this.reply = observeStoreCall(path, channel.address, () => ended);
    this.call.send(request.encode(opening).finish(), false);
    // The next step reports a failure.
    this.reply.catch(() => {});
  }

  /** Returns once the encoded request has left, so that its memory is free again. */
  async send(batch: Uint8Array): Promise<void> {
    const sent = new Promise<'sent'>((resolve) => this.call.send(batch, false, () => resolve('sent')));
    const outcome = await this.inTime(Promise.race([this.reply, sent]));
    if (outcome !== 'sent') throw this.refusal(response.decode(outcome));
  }

  /** Sends the last request, and gives the descriptions of the files. */
  async finish(batch: Uint8Array): Promise<import_sstpb.SSTMeta.$Properties[]> {
    this.call.send(batch, true);
    const answer = response.decode(await this.inTime(this.reply));
    if (answer.error || answer.metas.length === 0) throw this.refusal(answer);
    return answer.metas;
  }

  close(): void {
    this.call.cancel();
  }

  private refusal({ error }: import_sstpb.WriteResponse): NoAnswerError {
    return new NoAnswerError(this.channel.address, error?.message || 'it wrote no file');
  }

  private async inTime<Result>(step: Promise<Result>): Promise<Result> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      const detail = `a file made no progress in ${this.timeoutMs} ms`;
      timer = setTimeout(() => reject(new NoAnswerError(this.channel.address, detail, true)), this.timeoutMs);
    });
    return abortable(Promise.race([step, late]), this.signal).finally(() => clearTimeout(timer));
  }
}
