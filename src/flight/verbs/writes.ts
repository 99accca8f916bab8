import type { RecordBatch, Schema } from 'apache-arrow';
import { flight, flightsql } from '#proto';
import { IpcDecoder } from '../../codec/arrow-in/ipc/ipc-decoder.js';
import { equalBytes } from '../../codec/bytes.js';
import { toInt64 } from '../../codec/long.js';
import { TiflightError } from '../../model/errors.js';
import type { Session, Upload } from '../../session/session.js';
import type { ServerLimits } from '../../settings/server-limits.js';
import type { Constant } from '../../sql/bound/expr.js';
import { collectSocketBuffers } from '../../util/collect-garbage.js';
import { pulling } from '../../util/pull.js';
import type { FlightServices } from '../services.js';
import type { ServerCall } from '../transport/calls.js';
import { decode, END_MARK } from '../transport/messages.js';
import { boundRows } from './requests/bound-rows.js';
import { contextOf } from './requests/context.js';
import { commandToWrite } from './requests/descriptors.js';
import { statementOf } from './requests/statement-commands.js';
import { putUpload, uploadOptions } from './uploads.js';

const { IfMissing, IfPresent } = flightsql.CommandStatementIngest;
const IF_MISSING = new Map<number, Upload['ifMissing']>([
  [IfMissing.MISSING_CREATE, 'create'],
  [IfMissing.MISSING_FAIL, 'fail'],
]);
const IF_PRESENT = new Map<number, Upload['ifPresent']>([
  [IfPresent.PRESENT_FAIL, 'fail'],
  [IfPresent.PRESENT_APPEND, 'append'],
  [IfPresent.PRESENT_REPLACE, 'replace'],
]);

type ArrowStream = Pick<Upload, 'schema' | 'batches'>;
type NextMessage = () => Promise<flight.FlightData | undefined>;

export async function* doPut(
  services: FlightServices,
  requests: AsyncIterator<Uint8Array>,
  call: ServerCall,
): AsyncGenerator<Uint8Array> {
  const first = await nextMessage(requests);
  if (!first?.flightDescriptor) {
    const remedy = 'ADBC sends nothing for a source without batches: give it one, which may be empty';
    throw new TiflightError('invalid', `The upload does not begin with a command`, { remedy });
  }
  const rest = messagesAfter(first, requests);
  const command = commandToWrite(first.flightDescriptor);
  const connection = services.connections.of(call);
  if (command.name === 'CommandStatementIngest') {
    const ingest = decode(flightsql.CommandStatementIngest, command.body);
    yield await runIngest(services, connection.session, ingest, await openStream(first, rest, services.limits), call);
    return;
  }
  const parsed = await statementOf(command, connection, call);
  // Java never ends the stream of an unprepared update, so that is not read.
  const takesRows = command.name.startsWith('CommandPrepared') || command.isPlainText;
  if (takesRows) parsed.parameters = await readParameters(first, rest, services.limits);
  if (command.name.endsWith('Query')) return;
  const outcome = await services.tracker.execute(connection.session, parsed, contextOf(connection.session, call), call);
  // Never -1, after which JDBC would run the statement a second time.
  yield updateResult(outcome.kind === 'done' ? outcome.affectedRows : 0);
}

function updateResult(rows: number): Uint8Array {
  const appMetadata = flightsql.DoPutUpdateResult.encode({ recordCount: toInt64(rows) }).finish();
  return flight.PutResult.encode({ appMetadata }).finish();
}

async function runIngest(
  services: FlightServices,
  session: Session,
  command: flightsql.CommandStatementIngest,
  stream: ArrowStream,
  call: ServerCall,
): Promise<Uint8Array> {
  session.transactions.checkFlightId(command.transactionId);
  const ifMissing = IF_MISSING.get(command.tableDefinitionOptions?.ifNotExist ?? 0);
  const ifPresent = IF_PRESENT.get(command.tableDefinitionOptions?.ifExists ?? 0);
  if (!ifMissing || !ifPresent) {
    throw new TiflightError('invalid', 'An ingest must say what to do both if the table exists and if it does not');
  }
  const target = { catalog: command.catalog || undefined, database: command.schema || undefined, table: command.table };
  const upload = { ...target, ...stream, ifMissing, ifPresent, isTemporary: command.temporary };
  const options = uploadOptions(command.options);
  if (options.isUpload) return putUpload(services, session, upload, options, call);
  return updateResult(await services.tracker.ingest(session, upload, contextOf(session, call, options.settings), call));
}

async function nextMessage(requests: AsyncIterator<Uint8Array>): Promise<flight.FlightData | undefined> {
  const { done, value } = await requests.next();
  if (done) return undefined;
  collectSocketBuffers(value.length);
  return decode(flight.FlightData, value);
}

/** Throws at the end of an upload that promised an end mark and lacks it. */
function messagesAfter(first: flight.FlightData, requests: AsyncIterator<Uint8Array>): NextMessage {
  const promisesMark = equalBytes(first.appMetadata, END_MARK);
  let isWhole = !promisesMark;
  return async () => {
    const message = await nextMessage(requests);
    if (!message && !isWhole) throw new TiflightError('cancelled', 'The upload was cut short, so nothing was written');
    if (message && promisesMark) isWhole = equalBytes(message.appMetadata, END_MARK);
    return message;
  };
}

/** Reads up to the schema, which comes with the command or after it. */
async function readSchema(
  decoder: IpcDecoder,
  first: flight.FlightData,
  next: NextMessage,
): Promise<Schema | undefined> {
  for (let message: flight.FlightData | undefined = first; message; message = await next()) {
    if (message.dataHeader.length > 0) await decoder.push(message.dataHeader, message.dataBody);
    if (decoder.schema) break;
  }
  return decoder.schema;
}

function readBatches(decoder: IpcDecoder, next: NextMessage): AsyncIterable<RecordBatch> {
  return pulling(async () => {
    for (let message = await next(); message; message = await next()) {
      const isMetadataOnly = message.dataHeader.length === 0 && message.dataBody.length === 0;
      const batch = isMetadataOnly ? undefined : await decoder.push(message.dataHeader, message.dataBody);
      if (batch) return batch;
    }
    return undefined;
  });
}

async function openStream(first: flight.FlightData, next: NextMessage, limits: ServerLimits): Promise<ArrowStream> {
  const decoder = new IpcDecoder(limits);
  const schema = await readSchema(decoder, first, next);
  if (!schema) throw new TiflightError('invalid', 'The upload ended before its Arrow schema');
  return { schema, batches: readBatches(decoder, next) };
}

async function readParameters(
  first: flight.FlightData,
  next: NextMessage,
  limits: ServerLimits,
): Promise<Constant[][]> {
  const decoder = new IpcDecoder(limits);
  if (!(await readSchema(decoder, first, next))?.fields.length) return [];
  return boundRows(readBatches(decoder, next), limits.parameterBytes);
}
