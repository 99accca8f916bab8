import { createHmac, timingSafeEqual } from 'node:crypto';
import { keyFor } from '../../auth/sealing.js';
import { asBuffer } from '../../codec/bytes.js';
import { type Failure, TiflightError } from '../../model/errors.js';
import { buildId } from '../../settings/build-id.js';
import type { UploadSource } from '../../write/uploads/store.js';

// Gateways call each other on their Flight ports, under a service of their own. Messages are JSON.

export const PEER_PATH = '/tiflight.Peer/';
export const PROOF_HEADER = 'x-tiflight-peer';
const CLOCK_SKEW_MS = 5 * 60_000;

export type ShareMethod = 'OpenShare' | 'KeepShare' | 'GatherShare' | 'PrewriteShare' | 'FinishShare' | 'CloseShare';

export type PeerMethod =
  'Identify' | 'DescribeUpload' | 'SampleUpload' | 'ReadUpload' | 'DiscardUpload' | 'ForgetTable' | ShareMethod;

/** Asks a gateway to take a share of a commit. */
export interface ShareOffer {
  share: string;
  /** The processes that have the uploads. It must be able to fetch from them all. */
  holders: string[];
  /** It gives the share up after this long without a `KeepShare`. */
  lifetimeMs: number;
}

/** How a share's step ended. A failure is a reply, so that it keeps its fields and is not taken for a lost gateway. */
export type StepReply<Result> = { result: Result } | { failure: Failure; duplicateKey: Uint8Array | undefined };

/** Keys and timestamps travel as objects with one field, `$bytes` or `$bigint`. */
export function encodeMessage(message: unknown): Buffer {
  function tagged(this: Record<string, unknown>, field: string, value: unknown): unknown {
    const given = this[field];
    if (given instanceof Uint8Array) return { $bytes: asBuffer(given).toString('base64') };
    return typeof given === 'bigint' ? { $bigint: String(given) } : value;
  }
  return Buffer.from(JSON.stringify(message, tagged));
}

export function decodeMessage<Message>(bytes: Uint8Array): Message {
  return JSON.parse(asBuffer(bytes).toString(), (_, value) => {
    if (value?.$bytes !== undefined) return Buffer.from(value.$bytes, 'base64');
    return value?.$bigint === undefined ? value : BigInt(value.$bigint);
  });
}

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
  askShare<Reply>(method: ShareMethod, body: object, signal: AbortSignal): Promise<Reply>;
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
