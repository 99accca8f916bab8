import { health } from '#proto';
import type { Cluster } from '../../kv/cluster.js';
import { TiflightError } from '../../model/errors.js';
import type { Log } from '../../telemetry/log.js';
import { sleep } from '../../util/abort.js';
import { WakeUps } from '../../util/wake-ups.js';
import type { Method } from './calls.js';
import { decode, SERVICE_PATH } from './messages.js';

export const DEFAULT_PD_SILENCE_SECONDS = 15;

const PROBES_PER_SILENCE = 5;
/** The empty name stands for the whole server. */
const SERVICES = ['', SERVICE_PATH.slice(1, -1)];
const { SERVING, NOT_SERVING, SERVICE_UNKNOWN } = health.HealthCheckResponse.ServingStatus;

const reply = (status: number): Uint8Array => health.HealthCheckResponse.encode({ status }).finish();
const isKnown = (request: Uint8Array) => SERVICES.includes(decode(health.HealthCheckRequest, request).service);

/** gRPC's health service. It asks for no login, and PD is watched only from its first call on. */
export class Health {
  readonly methods: Record<string, Method> = {
    '/grpc.health.v1.Health/Check': { kind: 'unary', handle: (request) => this.check(request) },
    '/grpc.health.v1.Health/Watch': {
      kind: 'server-stream',
      handle: (request, call) => this.watch(request, call.signal),
    },
  };
  private readonly closing = new AbortController();
  private readonly changes = new WakeUps();
  private probing: Promise<void> | undefined;
  private isPdSilent = false;
  private isDraining = false;

  constructor(
    private readonly cluster: Pick<Cluster, 'timestamp'>,
    private readonly log: Log,
    private readonly pdSilenceSeconds = DEFAULT_PD_SILENCE_SECONDS,
  ) {}

  get isServing(): boolean {
    return this.status() === SERVING;
  }

  drain(): void {
    this.isDraining = true;
    this.changes.wake();
  }

  /** Ends every Watch. */
  async close(): Promise<void> {
    this.closing.abort();
    this.drain();
    await this.probing;
  }

  private status(): number {
    this.probing ??= this.probe();
    return this.isDraining || this.isPdSilent ? NOT_SERVING : SERVING;
  }

  private async check(request: Uint8Array): Promise<Uint8Array> {
    if (isKnown(request)) return reply(this.status());
    throw new TiflightError('not-found', `Unknown service. Ask for '${SERVICES[1]}', or give no name`);
  }

  private async *watch(request: Uint8Array, signal: AbortSignal): AsyncGenerator<Uint8Array> {
    const current = isKnown(request) ? () => this.status() : () => SERVICE_UNKNOWN;
    for (let told: number | undefined; ; ) {
      if (told !== current()) {
        told = current();
        yield reply(told);
      } else if (this.closing.signal.aborted) return;
      else await this.changes.wait(signal);
    }
  }

  private async probe(): Promise<void> {
    const { signal } = this.closing;
    const silenceMs = this.pdSilenceSeconds * 1000;
    const silence = setTimeout(() => this.setPdSilent(true), silenceMs);
    const heard = () => {
      silence.refresh();
      this.setPdSilent(false);
    };
    while (!signal.aborted) {
      await this.cluster.timestamp(signal).then(heard, () => {});
      await sleep(silenceMs / PROBES_PER_SILENCE, signal).catch(() => {});
    }
    clearTimeout(silence);
  }

  private setPdSilent(isSilent: boolean): void {
    if (isSilent === this.isPdSilent) return;
    this.isPdSilent = isSilent;
    if (isSilent) this.log.warn({ seconds: this.pdSilenceSeconds }, 'PD does not answer; reporting NOT_SERVING');
    else this.log.info('PD answers again');
    this.changes.wake();
  }
}
