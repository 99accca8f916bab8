import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import { messageOf, TiflightError } from '../../model/errors.js';
import { isReady } from '../readiness.js';

/** The exporter's own server would neither tell its port nor stop start-up when that is taken. */
export async function servePrometheus(host: string, port: number) {
  const reader = new PrometheusExporter({ preventServerStart: true, withoutScopeInfo: true });
  const server = createServer((request, response) => {
    const path = request.url?.split('?')[0];
    if (path === '/metrics') reader.getMetricsRequestHandler(request, response);
    else if (path === '/health') {
      const [status, body] = isReady() ? [200, 'SERVING\n'] : [503, 'NOT_SERVING\n'];
      response.writeHead(status, { 'content-type': 'text/plain', 'cache-control': 'no-store' }).end(body);
    } else response.writeHead(404).end();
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
