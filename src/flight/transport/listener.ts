import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { messageOf, TiflightError } from '../../model/errors.js';
import type { Log } from '../../telemetry/log.js';
import type { Certificates } from '../../tls/certificates.js';

export interface Listening {
  host: string;
  port: number;
  /** With a `ca`, clients must show a certificate that it has issued. */
  tls?: Certificates | undefined;
  log: Log;
  /** Called after the TLS handshake, if there is one. */
  accept(peer: string, socket: Socket): void;
  closed(peer: string): void;
}

const SOCKET_OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 };
const HANDSHAKE_TIMEOUT_MS = 20_000;

/** Listening ourselves is the only way to learn that a client's socket has closed. */
export async function listen(listening: Listening): Promise<{ port: number; close(): void }> {
  const { host, port, tls, log } = listening;
  const listener = tls ? secureListener(tls, listening) : createServer(SOCKET_OPTIONS);
  const sockets = new Set<Socket>();
  listener.on('connection', (socket: Socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
  });
  listener.on(tls ? 'secureConnection' : 'connection', (socket: Socket) => {
    const peer = `${socket.remoteAddress}:${socket.remotePort}`;
    listening.accept(
      peer,
      socket.once('close', () => listening.closed(peer)),
    );
  });
  try {
    await once(listener.listen(port, host), 'listening');
  } catch (cause) {
    const message = `Cannot listen on ${host}:${port} (${messageOf(cause)}). Choose another --host or --port`;
    throw new TiflightError('unavailable', message, { cause });
  }
  listener.on('error', (error) => log.warn({ err: error }, 'could not accept a connection'));
  return {
    port: (listener.address() as AddressInfo).port,
    close() {
      listener.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/** New certificates serve the handshakes from then on, and leave open connections alone. */
function secureListener(tls: Certificates, { log }: Listening): Server {
  const listener = createTlsServer({
    ...SOCKET_OPTIONS,
    ...tls.current,
    ALPNProtocols: ['h2'],
    requestCert: tls.current.ca !== undefined,
    handshakeTimeout: HANDSHAKE_TIMEOUT_MS,
  });
  listener.on('tlsClientError', (error: NodeJS.ErrnoException, socket) => {
    log.debug({ problem: socket.authorizationError ?? error.code }, 'a TLS handshake failed');
    socket.destroy();
  });
  return listener.once(
    'close',
    tls.onChange(() => listener.setSecureContext(tls.current)),
  );
}
