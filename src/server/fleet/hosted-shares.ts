import { failureOf, messageOf, TiflightError } from '../../model/errors.js';
import type { Log } from '../../telemetry/log.js';
import { duplicateKeyOf } from '../../write/uploads/duplicates.js';
import type { LocalShare } from '../../write/uploads/share.js';
import type { ShareOffer, StepReply } from './peer-protocol.js';

/** The shares that this gateway has taken of others' commits. Each lasts while its coordinator keeps asking for it. */
export class HostedShares {
  private readonly shares = new Map<string, { share: LocalShare; expiry: NodeJS.Timeout }>();

  constructor(
    private readonly take: (holders: readonly string[]) => Promise<LocalShare | undefined>,
    private readonly log: Log,
  ) {}

  /** False if this gateway cannot take it. */
  async open({ share: id, holders, lifetimeMs }: ShareOffer): Promise<boolean> {
    const share = await this.take(holders);
    if (!share || this.shares.has(id)) return false;
    const expire = () => {
      this.log.warn({}, 'gave up a share of a commit, whose coordinator has fallen silent');
      this.close(id).catch((error) => this.log.warn({ error: messageOf(error) }, 'could not clean up after a share'));
    };
    this.shares.set(id, { share, expiry: setTimeout(expire, lifetimeMs).unref() });
    return true;
  }

  keep(id: string): void {
    this.find(id).expiry.refresh();
  }

  async step<Result>(id: string, work: (share: LocalShare) => Promise<Result>): Promise<StepReply<Result>> {
    const { share } = this.find(id);
    try {
      return { result: await work(share) };
    } catch (error) {
      // A cancelled step was stopped by this gateway, if anyone is left to hear of it.
      if (!(error instanceof TiflightError) || error.kind === 'cancelled') throw error;
      return { failure: failureOf(error), duplicateKey: duplicateKeyOf(error) };
    }
  }

  async close(id: string): Promise<void> {
    const hosted = this.shares.get(id);
    this.shares.delete(id);
    clearTimeout(hosted?.expiry);
    await hosted?.share.close();
  }

  async closeAll(): Promise<void> {
    await Promise.all([...this.shares.keys()].map((id) => this.close(id)));
  }

  private find(id: string) {
    const hosted = this.shares.get(id);
    if (hosted) return hosted;
    throw new TiflightError('not-found', 'it has restarted, or has given its share up');
  }
}
