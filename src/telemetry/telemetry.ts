// Starts the export of traces and metrics. Code reports through traces.ts and metrics.ts, which do nothing until sdk/
// connects them to OpenTelemetry. Logs are separate, in log.ts.
import { TiflightError } from '../model/errors.js';
import type { Log } from './log.js';

export interface TelemetryOptions {
  /** The base URL of a collector that takes OTLP over HTTP, for traces and metrics. */
  otlpEndpoint?: string | undefined;
  /** The share of traces that are kept, of those that no client has begun. */
  traceRatio: number;
  metricsHost: string;
  /** For Prometheus. */
  metricsPort?: number | undefined;
  version?: string;
}

export interface Telemetry {
  metricsPort?: number | undefined;
  /** Sends what is left. It neither fails nor waits long if the collector is down. */
  close(): Promise<void>;
}

const DEFAULT_TELEMETRY: TelemetryOptions = { traceRatio: 1, metricsHost: '127.0.0.1' };

const isHttpUrl = (text: string): boolean => /^https?:\/\//i.test(text) && URL.canParse(text);

/** For the whole process. The SDK is loaded only if there is somewhere to report to. */
export async function startTelemetry(given: Partial<TelemetryOptions>, log: Log): Promise<Telemetry> {
  const options = { ...DEFAULT_TELEMETRY, ...given };
  if (options.otlpEndpoint === undefined && options.metricsPort === undefined) return { close: async () => {} };
  if (options.otlpEndpoint !== undefined && !isHttpUrl(options.otlpEndpoint)) {
    // Not quoted, since a URL may hold a password.
    throw new TiflightError('invalid', '--otlp-endpoint takes a URL such as http://127.0.0.1:4318');
  }
  return (await import('./sdk/start.js')).startSdk(options, log);
}
