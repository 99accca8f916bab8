import { isIP } from 'node:net';
import { checkServerIdentity, createSecureContext, type PeerCertificate } from 'node:tls';
import { type ChannelCredentials, type ChannelOptions, credentials } from '@grpc/grpc-js';
import type { Material } from './material.js';

/** TLS forbids an IP address as the server name (SNI), and grpc-js would send one. */
const NAME_FOR_ADDRESSES = { 'grpc.ssl_target_name_override': 'address.invalid' };

/** The last two arguments of a gRPC client for `HOST:PORT`. Without material it talks in the clear. */
export function dialing(
  address: string,
  material: Material | undefined,
  options: ChannelOptions,
): [ChannelCredentials, ChannelOptions] {
  if (!material) return [credentials.createInsecure(), options];
  const host = address.replace(/:\d+$/, '').replace(/^\[(.*)\]$/, '$1');
  const verify = { checkServerIdentity: (_name: string, peer: PeerCertificate) => checkServerIdentity(host, peer) };
  const secure = credentials.createFromSecureContext(createSecureContext(material), verify);
  return [secure, isIP(host) ? { ...options, ...NAME_FOR_ADDRESSES } : options];
}
