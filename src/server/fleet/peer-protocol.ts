import { createHmac, timingSafeEqual } from 'node:crypto';
import { keyFor } from '../../auth/sealing.js';
import { TiflightError } from '../../model/errors.js';
import { buildId } from '../../settings/build-id.js';
import type { UploadSource } from '../../write/uploads/store.js';

// Gateways call each other on their Flight ports, under a service of their own. Requests are JSON.

export const PEER_PATH = '/tiflight.Peer/';
export const PROOF_HEADER = 'x-tiflight-peer';
const CLOCK_SKEW_MS = 5 * 60_000;

export type PeerMethod = 'Identify' | 'DescribeUpload' | 'ReadUpload' | 'DiscardUpload' | 'ForgetTable';

/** What a gateway says of itself. */
export interface Identity {
  process: string;
  /** For clients. Other gateways keep to the address that they were configured with. */
  url: string;
  /** The names and addresses by which a store on its machine might be known. */
  hosts: string[];
  isDraining: boolean;
}

export interface Peer extends UploadSource {
  identify(signal: AbortSignal): Promise<Identity>;
  /** Clears it from that gateway's column cache. */
  forgetTable(tableId: number, signal: AbortSignal): Promise<void>;
  close(): void;
}

/**
 * Shows that a request comes from a holder of the secret, without sending anything that serves for another request.
 * Another build is no peer: it could misread this one's uploads, and would refuse the tickets sent to it.
 */
export class PeerProofs {
  readonly #key: Uint8Array;

  constructor(secret: Uint8Array) {
    this.#key = keyFor(Buffer.concat([secret, buildId()]), 'peers');
  }

  make(method: string, request: Uint8Array, atMs = Date.now()): string {
    return `${atMs}.${createHmac('sha256', this.#key).update(`${method} ${atMs} `).update(request).digest('base64url')}`;
  }

  check(method: string, request: Uint8Array, proof: string): void {
    const atMs = Number.parseInt(proof, 10);
    const [given, expected] = [proof, this.make(method, request, atMs)].map((text) => Buffer.from(text));
    const isFresh = Math.abs(Date.now() - atMs) < CLOCK_SKEW_MS;
    if (isFresh && given.length === expected.length && timingSafeEqual(given, expected)) return;
    const remedy =
      'Give all gateways the same secret and the same build of tiflight, and clocks within 5 minutes of each other';
    throw new TiflightError('unauthenticated', `The caller is not a peer of this gateway`, { remedy });
  }
}
