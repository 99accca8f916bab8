import { type coprocessor, tipb } from '#proto';
import { ByteWriter } from '../../codec/byte-writer.js';
import { toInt64, toUint64 } from '../../codec/long.js';
import { messageOf, TiflightError } from '../../model/errors.js';
import type { KeyRange } from '../../model/key-range.js';
import { KeyRefusal, Panic } from '../refusals.js';
import type { Store } from '../tikv/store.js';
import { MAX_BATCH_ROWS } from './batch.js';
import { buildPlan, type Plan } from './plan.js';
import type { ScanSource } from './range-scanner.js';

const DAG_REQUEST = 103;
const FIRST_BATCH_ROWS = 32;
const STREAM_ROWS = 128;
/** TiKV's code for an evaluation error that has none in MySQL. */
const UNKNOWN_ERROR = 10_000;

export function coprocess(store: Store, request: coprocessor.Request): coprocessor.IResponse {
  const region = store.admitRead(request.context);
  const reader = store.reader(request.context, request.startTs);
  const cacheLastVersion = toUint64(store.versions.of(region));
  if (request.isCacheEnabled && request.cacheIfMatchVersion.equals(cacheLastVersion))
    return { isCacheHit: true, cacheLastVersion };
  const run = (plan: Plan, pageRows: number): coprocessor.IResponse => ({
    ...runPage(plan, pageRows),
    cacheLastVersion,
    canBeCached: request.isCacheEnabled && !reader.hasMetNewer,
  });
  return runPlan(
    { region, reader },
    request,
    (data) => tipb.DAGRequest.decode(data),
    run,
    (error) => encodeResult({ error }),
  );
}

/** Always datums, whatever the plan asks for. The messages before a lock or a fault are sent all the same. */
export function coprocessStream(store: Store, request: coprocessor.Request): coprocessor.IResponse[] {
  const messages: coprocessor.IResponse[] = [];
  const decode = (data: Uint8Array) =>
    Object.assign(tipb.DAGRequest.decode(data), { encodeType: tipb.EncodeType.TypeDefault });
  const run = (plan: Plan) => void runStream(plan, messages);
  const failure = runPlan(
    { region: store.admitRead(request.context), reader: store.reader(request.context, request.startTs) },
    request,
    decode,
    run,
    (error) => tipb.StreamResponse.encode({ error }).finish(),
  );
  return failure ? [...messages, failure] : messages;
}

/** A bad plan or range is an `other_error`; a fault met while running is an error inside the data. */
function runPlan<Result>(
  { region, reader }: Omit<ScanSource, 'ranges'>,
  request: coprocessor.Request,
  decode: (data: Uint8Array) => tipb.DAGRequest,
  run: (plan: Plan, pageRows: number) => Result,
  encodeError: (error: tipb.IError) => Uint8Array,
): Result | coprocessor.IResponse {
  const pageRows = request.pagingSize.toNumber() || Number.POSITIVE_INFINITY;
  let plan: Plan;
  try {
    if (request.tp.notEquals(DAG_REQUEST)) return { otherError: `unsupported request type ${request.tp}` };
    const source = { reader, region, ranges: request.ranges as KeyRange[] };
    plan = buildPlan(decode(request.data), source, pageRows);
  } catch (error) {
    if (error instanceof Panic) throw error;
    return { otherError: messageOf(error) };
  }
  try {
    return run(plan, pageRows);
  } catch (error) {
    if (error instanceof KeyRefusal) return { locked: error.errors[0].locked };
    if (!(error instanceof TiflightError)) throw error;
    return { data: encodeError({ code: error.mysqlCode ?? UNKNOWN_ERROR, msg: error.message }) };
  } finally {
    plan.scanner.close();
  }
}

/** One chunk a batch. The page ends with the batch that reaches `pageRows`, so it may overshoot. */
function runPage({ root, scanner, encodeType, encode }: Plan, pageRows: number): coprocessor.IResponse {
  const chunks: tipb.IChunk[] = [];
  const out = new ByteWriter(1 << 14);
  let rows = 0;
  for (let scanRows = FIRST_BATCH_ROWS; ; scanRows = Math.min(2 * scanRows, MAX_BATCH_ROWS)) {
    const batch = root.next(scanRows);
    if (batch.rows > 0) {
      out.length = 0;
      encode(out, batch);
      chunks.push({ rowsData: Buffer.from(out.finish()) });
      rows += batch.rows;
    }
    if (batch.isLast || batch.endsPage || rows >= pageRows) {
      const data = encodeResult({ chunks, encodeType, warningCount: toInt64(0) });
      return { data, range: batch.isLast ? null : scanner.consumed() };
    }
  }
}

/** As in TiKV, an aggregate that fills a page ends the stream as if all had been read. */
function runStream({ root, scanner, encode }: Plan, messages: coprocessor.IResponse[]): void {
  for (let isOver = false; !isOver; ) {
    const batch = root.next(STREAM_ROWS);
    isOver = Boolean(batch.isLast || batch.endsPage);
    if (batch.rows === 0) continue;
    const out = new ByteWriter(1 << 14);
    encode(out, batch);
    const data = tipb.Chunk.encode({ rowsData: out.finish() }).finish();
    const range = { start: messages.at(-1)?.range?.end ?? scanner.consumed().start, end: scanner.consumed().end };
    messages.push({ data: tipb.StreamResponse.encode({ data }).finish(), range });
  }
}

const encodeResult = (result: tipb.ISelectResponse): Uint8Array => tipb.SelectResponse.encode(result).finish();
