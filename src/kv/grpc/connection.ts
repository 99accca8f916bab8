import { type ClientHttp2Session, connect, type OutgoingHttpHeaders } from 'node:http2';
import { connect as connectPlainly, isIP, type Socket } from 'node:net';
import { connect as connectSecurely } from 'node:tls';
import type { Material } from '../../tls/material.js';
import { type CallLimits, type CallListener, ClientCall } from './call.js';

const DIAL_TIMEOUT_MS = 5000;
const PING_EVERY_MS = 10_000;
const PING_TIMEOUT_MS = 5000;
const WINDOW_BYTES = 16 << 20;
/** In MB. The limits on calls bound it, where Node's own would refuse new ones. */
const SESSION_MEMORY = 1 << 20;
/** gRPC's header has room for eight digits. */
const LONGEST_TIMEOUT_MS = 99_999_999;

const HEADERS = {
  ':method': 'POST',
  'content-type': 'application/grpc',
  'grpc-accept-encoding': 'identity,deflate,gzip',
  te: 'trailers',
};

export interface CallOptions extends CallLimits {
  headers?: OutgoingHttpHeaders | undefined;
}

function dial({ hostname, port }: URL, material: Material | undefined): Socket {
  const host = hostname.replace(/^\[(.*)\]$/, '$1');
  if (!material) return connectPlainly({ host, port: Number(port || 80) });
  const name = isIP(host) ? {} : { servername: host };
  return connectSecurely({ ...material, ...name, host, port: Number(port || 443), ALPNProtocols: ['h2'] });
}

/**
 * gRPC to one server, straight on HTTP/2: grpc-js holds every piece of a reply until the last has come and then joins
 * them in new memory, which cost a scan more than all else together. It is never dialled again.
 */
export class Connection {
  private readonly socket: Socket;
  private readonly session: ClientHttp2Session;
  private readonly pinger: NodeJS.Timeout;
  private openCalls = 0;

  constructor(address: string, material: Material | undefined) {
    const url = new URL(`${material ? 'https' : 'http'}://${address}`);
    this.socket = dial(url, material);
    this.session = connect(url, {
      createConnection: () => this.socket,
      maxSessionMemory: SESSION_MEMORY,
      settings: { enablePush: false, initialWindowSize: WINDOW_BYTES, maxFrameSize: 1 << 20 },
    });
    const dialTimer = this.failAfter(DIAL_TIMEOUT_MS, 'no connection was established');
    this.pinger = setInterval(() => this.ping(), PING_EVERY_MS).unref();
    this.session.once('connect', () => this.session.destroyed || this.session.setLocalWindowSize(WINDOW_BYTES));
    this.session.once('remoteSettings', () => clearTimeout(dialTimer));
    // Its calls report it.
    this.session.on('error', () => {});
    this.session.once('close', () => {
      clearTimeout(dialTimer);
      clearInterval(this.pinger);
    });
  }

  /** False once either side has ended it, or has said that it takes no more calls. */
  get isUsable(): boolean {
    return !this.session.closed && !this.session.destroyed;
  }

  start(path: string, listener: CallListener, { headers, ...options }: CallOptions): ClientCall {
    const { timeoutMs } = options;
    const deadline = timeoutMs && { 'grpc-timeout': `${Math.min(Math.ceil(timeoutMs), LONGEST_TIMEOUT_MS)}m` };
    const stream = this.session.request({ ':path': path, ...HEADERS, ...deadline, ...headers });
    if (this.openCalls++ === 0) this.session.ref();
    const end: CallListener['end'] = (failure) => {
      if (--this.openCalls === 0 && !this.session.destroyed) this.session.unref();
      listener.end(failure);
      if (!this.isUsable) this.close();
    };
    return new ClientCall(stream, { message: listener.message, end }, options);
  }

  /** Calls that are under way may still finish. */
  close(): void {
    // An orderly close would wait for a server that may never answer.
    if (this.openCalls === 0) this.destroy();
    else this.session.close();
  }

  private destroy(error?: Error): void {
    this.session.destroy(error);
    // Node only ends its own half, and a server that hangs never ends the other.
    setImmediate(() => this.socket.destroy());
  }

  /** Servers end a connection that pings while it is idle. */
  private ping(): void {
    if (this.openCalls === 0 || this.session.destroyed || this.session.connecting) return;
    const timer = this.failAfter(PING_TIMEOUT_MS, 'it stopped answering pings');
    this.session.ping(() => clearTimeout(timer));
  }

  private failAfter(ms: number, reason: string): NodeJS.Timeout {
    return setTimeout(() => this.destroy(new Error(reason)), ms).unref();
  }
}
