import type { Http2Session, ServerHttp2Stream } from 'node:http2';
import { BlockList, isIPv4, type Socket } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { TLSSocket } from 'node:tls';
import type { ServerInterceptingCall, ServerInterceptor } from '@grpc/grpc-js';
import type { ClientSocket } from '../../auth/users/user.js';
import { TiflightError } from '../../model/errors.js';

const PING_MS = 3000;

const familyOf = (address: string) => (isIPv4(address) ? 'ipv4' : 'ipv6');

/** What each open socket shows of its client, by the address and port that its calls have. */
export class ClientSockets {
  private readonly byPeer = new Map<string, ClientSocket>();
  private readonly sessions = new Map<string, Http2Session>();
  private readonly proxies = new BlockList();

  /** Each proxy is an address, or a network such as `10.0.0.0/8`. */
  constructor(trustedProxies: readonly string[] = []) {
    for (const proxy of trustedProxies) {
      const [address, bits = isIPv4(address) ? 32 : 128] = proxy.split('/');
      this.proxies.addSubnet(address, Number(bits), familyOf(address));
    }
  }

  opened(peer: string, socket: Socket): void {
    const address = (socket.remoteAddress ?? '').replace(/^::ffff:(?=\d+\.)/, '');
    const tls = socket instanceof TLSSocket && {
      cipher: socket.getCipher().name,
      certificate: socket.authorized ? socket.getPeerCertificate() : undefined,
    };
    this.byPeer.set(peer, { address, tls: tls || undefined });
  }

  closed(peer: string): void {
    this.byPeer.delete(peer);
    this.sessions.delete(peer);
  }

  /** grpc-js shows a socket's HTTP/2 session nowhere but on the stream of a call. */
  readonly interceptor: ServerInterceptor = (_method, call) => {
    const { session } = (call as unknown as { stream: ServerHttp2Stream }).stream;
    if (session && this.byPeer.has(call.getPeer())) this.sessions.set(call.getPeer(), session);
    return call as ServerInterceptingCall;
  };

  /** Whether the client at the other end answers a ping in time. */
  answers(peer: string): Promise<boolean> {
    const session = this.sessions.get(peer);
    if (!session || session.destroyed) return Promise.resolve(false);
    const answered = new Promise<boolean>((resolve) => session.ping((error) => resolve(!error)));
    return Promise.race([answered, setTimeout(PING_MS, false, { ref: false })]);
  }

  /** Nothing for a trusted proxy's, which says nothing of the client behind it. */
  of(peer: string): ClientSocket | undefined {
    const socket = this.byPeer.get(peer);
    if (!socket) throw new TiflightError('cancelled', "The client's socket has closed");
    return this.proxies.check(socket.address, familyOf(socket.address)) ? undefined : socket;
  }
}
