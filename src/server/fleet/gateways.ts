import { hostname, networkInterfaces } from 'node:os';
import type { Fleet, Placement } from '../../flight/fleet.js';
import { messageOf, TiflightError } from '../../model/errors.js';
import type { KeyRange } from '../../model/key-range.js';
import type { Services } from '../../session/services.js';
import { LocalShare, type Share } from '../../write/uploads/share.js';
import {
  processOf,
  type Selection,
  type UploadRef,
  type UploadSource,
  UploadStore,
} from '../../write/uploads/store.js';
import { HostedShares } from './hosted-shares.js';
import { type Identity, PEER_PATH, type Peer, type PeerProofs } from './peer-protocol.js';
import { peerMethods } from './peer-service.js';
import { place } from './placement.js';
import { RemoteShare } from './remote-share.js';

const PROBE_EVERY_MS = 2000;
const PROBE_TIMEOUT_MS = 5000;

export interface FleetOptions {
  /** HOST:PORT of other gateways. This one may be among them. */
  peers?: readonly string[];
  /** Where clients reach this gateway, if not where it listens. */
  advertised?: { host: string; port?: number | undefined } | undefined;
  dialPeer(address: string, proofs: PeerProofs): Peer;
}

interface Member {
  address: string;
  peer: Peer;
  /** The last that it gave. */
  identity?: Identity;
  answers?: boolean;
  probing?: Promise<void> | undefined;
}

export const isWildcard = (host: string): boolean => host === '0.0.0.0' || host === '::';

/** This gateway and those that it is configured with, which are the only addresses that it ever dials. */
export class Gateways implements Fleet {
  readonly uploads: UploadStore;
  readonly methods: Fleet['methods'];
  isDraining = false;
  private readonly hosted: HostedShares;
  private self = { url: '', hosts: [] as string[] };
  private readonly members = new Map<string, Member>();
  private readonly timer = setInterval(() => this.refresh(), PROBE_EVERY_MS).unref();

  constructor(
    private readonly options: FleetOptions,
    private readonly proofs: PeerProofs,
    private readonly services: Pick<Services, 'cluster' | 'log' | 'writeLimits' | 'queries' | 'spool'>,
  ) {
    this.uploads = new UploadStore(services.writeLimits.uploadSeconds);
    const { queries } = services;
    queries.forgetOnPeers = (tableId, signal) => this.forgetTable(tableId, signal);
    const forget = (tableId: number) => queries.cache?.forget(tableId);
    this.hosted = new HostedShares((holders) => this.takeShare(holders), services.log);
    const methods = Object.entries(peerMethods(proofs, this.uploads, this.hosted, () => this.identity, forget));
    this.methods = Object.fromEntries(methods.map(([name, method]) => [PEER_PATH + name, method]));
  }

  place(endpoints: readonly KeyRange[][], signal: AbortSignal): Promise<Placement | undefined> {
    return place(this.serving, this.services.cluster, endpoints, signal);
  }

  get identity(): Identity {
    return { ...this.self, process: this.uploads.process, isDraining: this.isDraining };
  }

  get serving(): Identity[] {
    const others = [...this.members.values()].flatMap(({ identity, answers }) => (answers && identity) || []);
    const all = [this.identity, ...others.filter(({ isDraining }) => !isDraining)];
    return all.filter(({ process }, at) => all.findIndex((other) => other.process === process) === at);
  }

  start(listening: { host: string; port: number; isTls: boolean }): void {
    const { advertised, peers = [] } = this.options;
    const host = advertised?.host ?? (isWildcard(listening.host) ? hostname() : listening.host);
    const authority = `${host.includes(':') ? `[${host}]` : host}:${advertised?.port ?? listening.port}`;
    const addresses = Object.values(networkInterfaces()).flatMap((all = []) => all.filter(({ internal }) => !internal));
    this.self = {
      url: `${listening.isTls ? 'grpc+tls' : 'grpc'}://${authority}`,
      hosts: [host, hostname(), ...addresses.map(({ address }) => address)],
    };
    void this.addPeers(peers);
  }

  /** Returns once all have been asked who they are. */
  addPeers(addresses: readonly string[]): Promise<void> {
    for (const address of addresses) {
      if (!this.members.has(address))
        this.members.set(address, { address, peer: this.options.dialPeer(address, this.proofs) });
    }
    return this.refresh();
  }

  async refresh(): Promise<void> {
    await Promise.all([...this.members.values()].map((member) => this.probe(member)));
  }

  async describe(ref: UploadRef, signal: AbortSignal) {
    await this.lookFor([processOf(ref.id)]);
    return (this.holderOf(ref) ?? lost(ref)).describe(ref, signal);
  }

  sample(ref: UploadRef, everyBytes: number, signal: AbortSignal) {
    return (this.holderOf(ref) ?? lost(ref)).sample(ref, everyBytes, signal);
  }

  read(ref: UploadRef, selection: Selection, signal: AbortSignal): AsyncIterable<Uint8Array> {
    return (this.holderOf(ref) ?? lost(ref)).read(ref, selection, signal);
  }

  async openShares(uploads: readonly UploadRef[], most: number): Promise<Share[]> {
    const holders = [...new Set(uploads.map(({ id }) => processOf(id)))];
    const { heartbeatMs } = this.services.cluster.limits;
    const members = this.serving.slice(1).flatMap(({ process }) => this.memberOf(process) ?? []);
    // Those that have uploads come first, as they need not fetch their own.
    const holds = ({ identity }: Member) => Number(holders.includes(identity?.process ?? ''));
    const asked = members.sort((a, b) => holds(b) - holds(a)).slice(0, most - 1);
    const opened = await Promise.all(asked.map((member) => RemoteShare.open(member, holders, heartbeatMs)));
    const others = opened.filter((share) => share !== undefined);
    return others.length > 0 ? [new LocalShare(this.services, this), ...others] : [];
  }

  /** What cannot be reached has gone with its process, or will expire. */
  async discard(ref: UploadRef, signal: AbortSignal): Promise<void> {
    try {
      await this.holderOf(ref)?.discard(ref, signal);
    } catch (error) {
      if (!(error instanceof TiflightError && error.kind === 'not-found')) throw error;
    }
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    await this.hosted.closeAll();
    for (const { peer } of this.members.values()) peer.close();
    this.members.clear();
    await this.uploads.close();
  }

  private async forgetTable(tableId: number, signal: AbortSignal): Promise<void> {
    const reachable = [...this.members.values()].filter(({ answers }) => answers);
    await Promise.all(reachable.map(({ peer }) => peer.forgetTable(tableId, signal)));
  }

  private async takeShare(holders: readonly string[]): Promise<LocalShare | undefined> {
    await this.lookFor(holders);
    const isAble =
      !this.isDraining && !this.services.writeLimits.isReadOnly && holders.every((it) => this.sourceOf(it));
    return isAble ? new LocalShare(this.services, this) : undefined;
  }

  /** Twice, since a probe that is under way may have begun before the process did. */
  private async lookFor(processes: readonly string[]): Promise<void> {
    for (let tries = 0; tries < 2 && !processes.every((it) => this.sourceOf(it)); tries++) await this.refresh();
  }

  private holderOf({ id }: UploadRef): UploadSource | undefined {
    return this.sourceOf(processOf(id));
  }

  private sourceOf(process: string): UploadSource | undefined {
    return process === this.uploads.process ? this.uploads : this.memberOf(process)?.peer;
  }

  private memberOf(process: string): Member | undefined {
    const members = [...this.members.values()].filter(({ identity }) => identity?.process === process);
    return members.find(({ answers }) => answers) ?? members.at(0);
  }

  private probe(member: Member): Promise<void> {
    const { address, peer } = member;
    const ask = async () => {
      try {
        member.identity = await peer.identify(AbortSignal.timeout(PROBE_TIMEOUT_MS));
        if (member.answers === false) this.services.log.info({ address }, 'a peer answers');
        member.answers = true;
      } catch (error) {
        const isNews = member.answers !== false && !this.isDraining && this.members.has(address);
        if (isNews) this.services.log.warn({ address, error: messageOf(error) }, 'a peer does not answer');
        member.answers = false;
      }
      member.probing = undefined;
    };
    member.probing ??= ask();
    return member.probing;
  }
}

function lost({ id }: UploadRef): never {
  const problem = `Upload ${id} is on another gateway, which has stopped or restarted, runs another build, or is not among this one's --peers`;
  throw new TiflightError('not-found', problem, { remedy: 'Nothing was written; upload the rows again' });
}
