import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import { messageOf, TiflightError } from '../../model/errors.js';

/** The exporter's own server would neither tell its port nor stop start-up when that is taken. */
export async function servePrometheus(host: string, port: number) {
  const reader = new PrometheusExporter({ preventServerStart: true, withoutScopeInfo: true });
  const server = createServer((request, response) => {
    if (request.url?.split('?')[0] === '/metrics') reader.getMetricsRequestHandler(request, response);
    else response.writeHead(404).end();
  });
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    const problem = `Cannot serve metrics on ${host}:${port} (${messageOf(cause)})`;
    throw new TiflightError('unavailable', problem, {
      remedy: 'Choose another --metrics-host or --metrics-port',
      cause,
    });
  }
  return { reader, port: (server.address() as AddressInfo).port, close: () => server.close().closeAllConnections() };
}
