import type { KeyRange } from '../model/key-range.js';
import type { ShareSource } from '../write/uploads/share.js';
import type { UploadSource, UploadStore } from '../write/uploads/store.js';
import type { Method } from './transport/calls.js';

export interface Placement {
  /** The gateways from which each endpoint can be read. */
  locations: { uri: string }[][];
  /** How many of the endpoints clients are expected to read from this gateway. */
  own: number;
}

/** This gateway and its peers, as the Flight server needs them. `server/fleet/` implements it. */
export interface Fleet extends UploadSource, ShareSource {
  /** The uploads that this gateway holds. */
  readonly uploads: UploadStore;
  /** What peers call on the Flight port, by gRPC path. */
  readonly methods: Record<string, Method>;
  /** The gateways that take work, each once and this one first. */
  readonly serving: readonly { url: string }[];
  isDraining: boolean;
  /** Called once the gateway is listening. */
  start(listening: { host: string; port: number; isTls: boolean }): void;
  /** Asks every peer again whether it serves. */
  refresh(): Promise<void>;
  /** Spreads a result's endpoints over the gateways. Nothing if all are to be read here. */
  place(endpoints: readonly KeyRange[][], signal: AbortSignal): Promise<Placement | undefined>;
}
