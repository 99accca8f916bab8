import { type ChildProcess, fork } from 'node:child_process';
import { errorOf, type Failure, failureOf, TiflightError } from '../../model/errors.js';
import type { Resolved } from '../../settings/resolve.js';
import type { Embedded } from '../embedded.js';
import type { SqlCall, ToParent, ToWorker } from './messages.js';

/** One run of a worker, as its parent sees it. */
export class WorkerProcess {
  /** Gives the reason, and never rejects. */
  readonly ended: Promise<TiflightError>;
  private readonly child: ChildProcess;
  private failure: Failure | undefined;
  private isListening = false;

  constructor(
    private readonly resolved: Resolved,
    private readonly embedded: Embedded | undefined,
  ) {
    const child = fork(new URL('worker.js', import.meta.url), [], { serialization: 'advanced' });
    this.child = child;
    this.ended = new Promise((resolve) => {
      const end = (how: string) =>
        resolve(this.failure ? errorOf(this.failure) : new TiflightError('unavailable', `A worker ended with ${how}`));
      child.on('error', (error) => end(error.message));
      child.once('close', (code, signal) => end(signal ?? `status ${code}`));
    });
    child.on('message', (message: ToParent) => {
      if (message.kind === 'failed') this.failure = message.failure;
      if (message.kind === 'sql') void this.runSql(message.id, message.call);
    });
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  /** Gives its port. */
  async listen(): Promise<number> {
    await this.next('loaded');
    this.tell({ kind: 'start', resolved: this.resolved, embeddedPd: this.embedded?.pd });
    const { port } = await this.next('listening');
    this.isListening = true;
    return port;
  }

  async join(addresses: string[]): Promise<void> {
    this.tell({ kind: 'peers', addresses });
    await this.next('joined');
  }

  /** One that does not listen yet holds nothing, and may be waiting for PD. */
  async stop(drains: boolean): Promise<void> {
    if (this.isListening) this.tell({ kind: 'stop', drains });
    else this.child.kill('SIGKILL');
    await this.ended;
  }

  private async runSql(id: number, call: SqlCall): Promise<void> {
    const server = this.embedded?.sqlServer;
    try {
      await ('sql' in call ? server?.runDdl(call.sql, call.context) : server?.addRowCounts(call.changes));
      this.tell({ kind: 'sql-done', id });
    } catch (error) {
      this.tell({ kind: 'sql-done', id, failure: failureOf(error) });
    }
  }

  /** A message that cannot be sent means that it has died, which `ended` reports. */
  private tell(message: ToWorker): void {
    this.child.send(message, () => {});
  }

  private next<Kind extends ToParent['kind']>(kind: Kind): Promise<Extract<ToParent, { kind: Kind }>> {
    return new Promise((resolve, reject) => {
      const take = (message: Extract<ToParent, { kind: Kind }>) => {
        if (message.kind !== kind) return;
        this.child.off('message', take);
        resolve(message);
      };
      this.child.on('message', take);
      void this.ended.then(reject);
    });
  }
}
