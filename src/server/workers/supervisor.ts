import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { messageOf } from '../../model/errors.js';
import { formatAddress } from '../../settings/addresses.js';
import type { Resolved } from '../../settings/resolve.js';
import type { Settings } from '../../settings/table.js';
import type { Log } from '../../telemetry/log.js';
import { sleep } from '../../util/abort.js';
import type { Embedded } from '../embedded.js';
import { isWildcard } from '../fleet/gateways.js';
import { WorkerProcess } from './worker-process.js';

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 10_000;

/** Keeps `--workers` gateways running, each on its own port. */
export class Supervisor {
  private readonly workers: WorkerProcess[] = [];
  private readonly stopper = new AbortController();
  private readonly secret: string;
  private ports: number[] = [];

  constructor(
    private readonly resolved: Resolved,
    private readonly embedded: Embedded | undefined,
    private readonly log: Log,
  ) {
    this.secret = resolved.settings.secret ?? randomBytes(32).toString('hex');
  }

  /** Gives the first worker's port, once all listen and know of each other. */
  async start(): Promise<number> {
    const { workers, port } = this.resolved.settings;
    this.ports = await Promise.all(Array.from({ length: workers }, (_, at) => this.launch(at, port && port + at)));
    await Promise.all(this.workers.map((_, at) => this.introduce(at)));
    for (const at of this.workers.keys()) void this.keepRunning(at);
    return this.ports[0];
  }

  drain(): Promise<void> {
    return this.stop(true);
  }

  close(): Promise<void> {
    return this.stop(false);
  }

  private async stop(drains: boolean): Promise<void> {
    this.stopper.abort();
    await Promise.all(this.workers.map((worker) => worker.stop(drains)));
  }

  private async launch(at: number, port: number): Promise<number> {
    const { settings } = this.resolved;
    const { metricsPort, advertise, sweep } = settings;
    const own: Settings = {
      ...settings,
      workers: 1,
      port,
      secret: this.secret,
      metricsPort: metricsPort && metricsPort + at,
      advertise: advertise && { ...advertise, port: advertise.port && advertise.port + at },
      sweep: sweep && at === 0,
    };
    const worker = new WorkerProcess({ ...this.resolved, settings: own }, this.embedded);
    this.workers[at] = worker;
    const taken = await worker.listen();
    this.log.info({ pid: worker.pid, port: taken }, 'a worker listens');
    return taken;
  }

  private introduce(at: number): Promise<void> {
    const host = siblingHost(this.resolved.settings);
    const others = this.ports.filter((_, other) => other !== at);
    return this.workers[at].join(others.map((port) => formatAddress({ host, port })));
  }

  /** The pause grows while a worker keeps failing, as when PD is away or its port has been taken. */
  private async keepRunning(at: number): Promise<void> {
    const { signal } = this.stopper;
    const port = this.ports[at];
    for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
      const since = performance.now();
      const reason = await this.workers[at].ended;
      if (performance.now() - since > LONGEST_PAUSE_MS) pauseMs = FIRST_PAUSE_MS;
      await sleep(pauseMs, signal).catch(() => {});
      if (signal.aborted) return;
      this.log.warn({ port, reason: messageOf(reason) }, 'replacing a worker');
      // A failure here is the new worker's end, which the next round reports.
      await this.launch(at, port)
        .then(() => this.introduce(at))
        .catch(() => {});
    }
  }
}

/** Under TLS it has to be a name in the certificate. */
function siblingHost({ host, tlsCert, advertise }: Settings): string {
  if (tlsCert !== undefined) return advertise?.host ?? (isWildcard(host) ? hostname() : host);
  if (!isWildcard(host)) return host;
  return host === '::' ? '::1' : '127.0.0.1';
}
