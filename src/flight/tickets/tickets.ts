import { deserialize, serialize } from 'node:v8';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { Logins } from '../../auth/logins.js';
import { keyFor, SEAL_BYTES, seal, unseal } from '../../auth/sealing.js';
import type { Privilege, User } from '../../auth/users/user.js';
import type { Compression } from '../../codec/arrow-out/compression.js';
import { asBuffer } from '../../codec/bytes.js';
import { packRanges, unpackRanges } from '../../codec/packed-ranges.js';
import { TiflightError } from '../../model/errors.js';
import type { KeyRange } from '../../model/key-range.js';
import type { Plan, QueryPlan, StoreRead } from '../../planner/plan.js';
import type { Fallback, TidbResult } from '../../session/routing/tidb-results.js';
import { BUILD_ID_BYTES, buildId } from '../../settings/build-id.js';
import type { Relation } from '../../sql/bound/relation.js';
import { mapLeaves } from '../../sql/bound/relation-tree.js';
import { abortable } from '../../util/abort.js';
import type { KeptMemory } from '../../util/memory-budget.js';
import type { MetadataRequest } from '../metadata/index.js';
import type { ServerCall } from '../transport/calls.js';

// format, build id, u32 size of the subject, the subject, the ranges unless the subject carries its rows
// The last two are sealed, since a plan holds what its views hide: their constants, and the keys of tables that they join.
const FORMAT = 2;
const LARGEST_PLAIN_BYTES = 4096;
const SIZE_AT = 1 + BUILD_ID_BYTES;
const SUBJECT_AT = SIZE_AT + 4;
/** About how much larger a plan is as objects than serialised. */
const GROWTH = 6;
/** A smaller plan takes no more than the pages of its stream, and is not counted. */
const LARGE_PLAN_BYTES = 1 << 20;

/** A tiny result that rides in its ticket, so that DoGet makes no trip to the cluster. */
export interface CarriedRows {
  kind: 'carried';
  /** Serialised FlightData: the schema, and then the rows. */
  frames: Uint8Array[];
  snapshotTs: bigint;
}

/** What the tickets of one result have in common. */
export type Subject = ((Plan & { fallback?: Fallback }) | CarriedRows | TidbResult | MetadataRequest) & {
  resultId: string;
  compression?: Compression;
  /** From `max_execution_time`, in milliseconds since 1970. */
  deadline?: number | undefined;
};

export interface Ticket {
  subject: Subject;
  ranges: KeyRange[];
  user: User | undefined;
}

/** A join's keys can be tens of thousands of ranges, and V8 is slow to serialise so many small buffers. */
type PackedRead = Omit<StoreRead, 'runs'> & { runs: Uint8Array[] };
type PackedRelation = Relation<PackedRead>;

interface Content {
  subject: Subject;
  /** In place of a query's own. */
  relation?: PackedRelation;
  owner: string | undefined;
  privileges: readonly Privilege[];
}

/** Makes the tickets of one result. */
export interface TicketIssuer {
  /** About the size of each ticket. */
  bytes: number;
  issue(ranges: KeyRange[]): Uint8Array;
}

/** Tickets hold all that a read needs, so they can be used again, on any connection of the same user. */
export class Tickets {
  /** Those with large plans. An admission gives the function that ends it. */
  private readonly openResults = new Map<string, { streams: number; admission: Promise<() => void> }>();
  readonly #key: Uint8Array;
  readonly #header = Buffer.concat([Uint8Array.of(FORMAT), buildId()]);

  constructor(
    secret: Uint8Array,
    private readonly logins: Logins,
    private readonly memory: KeptMemory,
  ) {
    this.#key = keyFor(secret, 'tickets');
  }

  /** `privileges` are checked again at each use. */
  issuer(subject: Subject, call: ServerCall, privileges: readonly Privilege[] = []): TicketIssuer {
    const content: Content = { subject, owner: this.logins.of(call).user?.name, privileges };
    // The size of deflated text tells whether it repeats a guess, such as one at a view's constant.
    const mayDeflate = !privileges.some((privilege) => 'views' in privilege && privilege.views);
    const packed = pack(
      subject.kind === 'query'
        ? { ...content, subject: { ...subject, relation: undefined }, relation: packReads(subject.relation) }
        : content,
      mayDeflate,
    );
    const sealed = seal(this.#key, packed, this.#header);
    const size = Buffer.alloc(4);
    size.writeUInt32LE(sealed.length);
    return {
      bytes: SUBJECT_AT + sealed.length + SEAL_BYTES,
      issue: (ranges) => {
        if (subject.kind === 'carried') return Buffer.concat([this.#header, size, sealed]);
        const part = seal(this.#key, pack(packRanges(ranges), true), sealed.subarray(0, SEAL_BYTES));
        return Buffer.concat([this.#header, size, sealed, part]);
      },
    };
  }

  async redeem(ticket: Uint8Array, call: ServerCall): Promise<Ticket> {
    const { subject, owner, privileges, ranges, bytes } = this.open(ticket);
    const { user } = this.logins.of(call);
    if (owner !== user?.name) throw new TiflightError('denied', "The ticket is another user's. Run the query yourself");
    for (const privilege of privileges) await user?.require(privilege);
    if (call.method === 'DoGet' && bytes > LARGE_PLAN_BYTES)
      await this.keep(subject.resultId, bytes, owner ?? '', call);
    return { subject, ranges, user };
  }

  /** A result is let in as a whole, since its client may open all of its streams before it reads any. */
  private async keep(resultId: string, bytes: number, user: string, call: ServerCall): Promise<void> {
    const { memory, openResults } = this;
    const result = openResults.get(resultId) ?? { streams: 0, admission: memory.keepSoon(bytes, user) };
    openResults.set(resultId, result);
    const isFirst = result.streams++ === 0;
    call.onEnd(() => {
      if (--result.streams > 0) return;
      openResults.delete(resultId);
      // A refusal has been thrown to the streams.
      result.admission.then((release) => release()).catch(() => {});
    });
    await abortable(result.admission, call.signal);
    if (!isFirst) call.onEnd(memory.keepAnyway(bytes, user));
  }

  /** `bytes` is about what the result takes in memory. */
  private open(ticket: Uint8Array): Content & { ranges: KeyRange[]; bytes: number } {
    const bytes = asBuffer(ticket);
    const invalid = (cause: string) =>
      new TiflightError('invalid', `The ticket is not valid: ${cause}. Run the query again`);
    if (bytes.length < SUBJECT_AT || !this.#header.equals(bytes.subarray(0, SIZE_AT))) {
      throw invalid('it was altered, or issued by another build of tiflight, as during an upgrade');
    }
    const rangesAt = SUBJECT_AT + bytes.readUInt32LE(SIZE_AT);
    const sealed = bytes.subarray(SUBJECT_AT, rangesAt);
    const packed = unseal(this.#key, sealed, this.#header);
    const unsealable = () => invalid('it was altered, or issued under another secret, as before a restart');
    if (!packed) throw unsealable();
    const plainSubject = unpack(packed);
    const { subject, relation, ...rest }: Content = deserialize(plainSubject);
    if (subject.kind === 'carried' && rangesAt === bytes.length)
      return { ...rest, subject, ranges: [], bytes: plainSubject.length };
    const part = unseal(this.#key, bytes.subarray(rangesAt), sealed.subarray(0, SEAL_BYTES));
    if (!part) throw unsealable();
    const plainRanges = unpack(part);
    if (subject.kind === 'query' && relation) subject.relation = unpackReads(relation);
    const ranges = unpackRanges(deserialize(plainRanges));
    return { ...rest, subject, ranges, bytes: GROWTH * (plainSubject.length + plainRanges.length) };
  }
}

const packReads = (relation: QueryPlan['relation']): PackedRelation =>
  mapLeaves(relation, (read): PackedRead => ({ ...read, runs: read.runs.map(packRanges) }));

const unpackReads = (relation: PackedRelation): QueryPlan['relation'] =>
  mapLeaves(relation, (read): StoreRead => ({ ...read, runs: read.runs.map(unpackRanges) }));

/** Deflating costs more than a small ticket is worth. The first byte says whether it was done. */
function pack(value: unknown, mayDeflate: boolean): Uint8Array {
  const plain = serialize(value);
  const isLarge = mayDeflate && plain.length > LARGEST_PLAIN_BYTES;
  return Buffer.concat([Uint8Array.of(isLarge ? 1 : 0), isLarge ? deflateRawSync(plain, { level: 1 }) : plain]);
}

const unpack = (bytes: Uint8Array): Uint8Array => (bytes[0] ? inflateRawSync(bytes.subarray(1)) : bytes.subarray(1));
