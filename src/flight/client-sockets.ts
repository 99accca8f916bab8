import { BlockList, isIPv4, type Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { TiflightError } from '../model/errors.js';
import type { ClientSocket } from '../session/access/user.js';

const familyOf = (address: string) => (isIPv4(address) ? 'ipv4' : 'ipv6');

/** What each open socket shows of its client, by the address and port that its calls have. */
export class ClientSockets {
  private readonly byPeer = new Map<string, ClientSocket>();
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
  }

  /** Nothing for a trusted proxy's, which says nothing of the client behind it. */
  of(peer: string): ClientSocket | undefined {
    const socket = this.byPeer.get(peer);
    if (!socket) throw new TiflightError('cancelled', "The client's socket has closed");
    return this.proxies.check(socket.address, familyOf(socket.address)) ? undefined : socket;
  }
}
