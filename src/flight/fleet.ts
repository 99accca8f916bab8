import type { KeyRange } from '../model/key-range.js';
import type { UploadSource, UploadStore } from '../write/uploads/store.js';
import type { Method } from './transport/calls.js';

export interface Placement {
  /** For each endpoint. */
  locations: { uri: string }[][];
  /** How many of them this gateway should expect to be read from it. */
  own: number;
}

/** This gateway and its peers, as the Flight server needs them. `server/fleet/` implements it. */
export interface Fleet extends UploadSource {
  /** This gateway's own. */
  readonly uploads: UploadStore;
  /** What peers call on the Flight port, by gRPC path. */
  readonly methods: Record<string, Method>;
  /** The gateways that take work, each once and this one first. */
  readonly serving: readonly { url: string }[];
  isDraining: boolean;
  /** Once the gateway listens. */
  start(listening: { host: string; port: number; isTls: boolean }): void;
  /** Asks every peer again whether it serves. */
  refresh(): Promise<void>;
  /** Nothing if all the endpoints are to be read here. */
  place(endpoints: readonly KeyRange[][], signal: AbortSignal): Promise<Placement | undefined>;
}
