import { randomBytes } from 'node:crypto';
import { flight, flightsql } from '#proto';
import { arrowSchema, prefixedSchema } from '../../codec/arrow-out/schema.js';
import { toHex } from '../../codec/bytes.js';
import { TiflightError } from '../../model/errors.js';
import type { Session } from '../../session/session.js';
import type { StatementContext } from '../../session/statement-context.js';
import { sampleOf } from '../../session/statements/parameters.js';
import { describeRegions } from '../../session/statements/regions.js';
import type { ParsedStatement } from '../../session/statements/result.js';
import { describeTable } from '../../session/statements/table-facts.js';
import { admitStatement } from '../connections/statement-memory.js';
import type { FlightServices } from '../services.js';
import type { ServerCall } from '../transport/calls.js';
import { jsonBody, jsonBytes, NAME } from '../transport/json-bodies.js';
import { decode, notServed, pack, unpack } from '../transport/messages.js';
import { isFromAdbc } from '../transport/user-agent.js';
import { parameterSchema } from './replies/parameter-schema.js';
import { resultFormat } from './replies/result-format.js';
import { contextOf } from './requests/context.js';
import { cancelFlightInfo, cancelQuery, renewFlightEndpoint } from './results.js';
import { getSessionOptions, setSessionOptions } from './session-options.js';
import { commitUploads, discardUploads, listGateways } from './uploads.js';

type Action = (services: FlightServices, body: Uint8Array, call: ServerCall) => Promise<Uint8Array | undefined>;

async function shapeOf(session: Session, statement: ParsedStatement, context: StatementContext) {
  const types = await session.parameterTypes(statement, context);
  const columns = await session
    .describe({ ...statement, parameters: [types.map(sampleOf)] }, context)
    .catch((error) => {
      // The sample values may have caused the error, so try again without them.
      if (types.length === 0) throw error;
      return session.describe(statement, context);
    });
  return { types, columns };
}

const createPreparedStatement: Action = async ({ connections }, body, call) => {
  const request = decode(flightsql.ActionCreatePreparedStatementRequest, unpack(body).body);
  const { session, prepared } = connections.of(call);
  session.transactions.checkFlightId(request.transactionId);
  await admitStatement(session, request.query, call);
  const statement = await session.parse(request.query, call.signal);
  const { types, columns } = await shapeOf(session, statement, contextOf(session, call)).catch((error) => {
    // Python's ADBC would take UNIMPLEMENTED to mean that nothing can be prepared, and hide the message. So preparing
    // succeeds, and the error comes when the statement runs.
    const isRefusal = error instanceof TiflightError && ['unsupported', 'needs-tidb'].includes(error.kind);
    if (!isRefusal || !isFromAdbc(call)) throw error;
    return { types: [], columns: [] };
  });
  const result = flightsql.ActionCreatePreparedStatementResult.encode({
    preparedStatementHandle: prepared.add(statement),
    // Older JDBC drivers tell an update from a query only by the lack of fields.
    datasetSchema: prefixedSchema(arrowSchema(resultFormat(session, call).columns(columns ?? []))),
    parameterSchema: prefixedSchema(parameterSchema(types)),
    isUpdate: columns === undefined,
  });
  return pack('ActionCreatePreparedStatementResult', result.finish());
};

const closePreparedStatement: Action = async ({ connections }, body, call) => {
  const request = decode(flightsql.ActionClosePreparedStatementRequest, unpack(body).body);
  connections.of(call).prepared.close(request.preparedStatementHandle);
  return undefined;
};

const beginTransaction: Action = async ({ connections }, _body, call) => {
  const transactionId = connections.of(call).session.transactions.beginForFlight();
  return pack(
    'ActionBeginTransactionResult',
    flightsql.ActionBeginTransactionResult.encode({ transactionId }).finish(),
  );
};

const endTransaction: Action = async ({ connections }, body, call) => {
  const { transactionId, action } = decode(flightsql.ActionEndTransactionRequest, unpack(body).body);
  const { COMMIT, ROLLBACK } = flightsql.ActionEndTransactionRequest.Ending;
  if (action !== COMMIT && action !== ROLLBACK)
    throw new TiflightError('invalid', 'EndTransaction must say commit or rollback');
  const { session } = connections.of(call);
  await session.transactions.endForFlight(
    transactionId,
    action === COMMIT ? 'commit' : 'rollback',
    contextOf(session, call),
  );
  return undefined;
};

const beginSavepoint: Action = async ({ connections }, body, call) => {
  const { transactionId } = decode(flightsql.ActionBeginSavepointRequest, unpack(body).body);
  if (transactionId.length === 0)
    throw new TiflightError('invalid', 'BeginSavepoint needs the id that BeginTransaction gave');
  const { session } = connections.of(call);
  session.transactions.checkFlightId(transactionId);
  const savepointId = randomBytes(16);
  await session.savepoint({ kind: 'savepoint', name: toHex(savepointId) }, contextOf(session, call));
  return pack('ActionBeginSavepointResult', flightsql.ActionBeginSavepointResult.encode({ savepointId }).finish());
};

const endSavepoint: Action = async ({ connections }, body, call) => {
  const { savepointId, action } = decode(flightsql.ActionEndSavepointRequest, unpack(body).body);
  const { RELEASE, ROLLBACK } = flightsql.ActionEndSavepointRequest.Ending;
  if (action !== RELEASE && action !== ROLLBACK)
    throw new TiflightError('invalid', 'EndSavepoint must say release or rollback');
  const { session } = connections.of(call);
  const kind = action === RELEASE ? 'release-savepoint' : 'rollback-to-savepoint';
  await session.savepoint({ kind, name: toHex(savepointId) }, contextOf(session, call));
  return undefined;
};

const closeSession: Action = async ({ connections }, _body, call) => {
  await connections.close(call);
  return flight.CloseSessionResult.encode({ status: flight.CloseSessionResult.Status.CLOSED }).finish();
};

const aboutTable =
  (type: string, describe: typeof describeRegions | typeof describeTable): Action =>
  async ({ connections }, body, call) => {
    const name = jsonBody<{ database: string; table: string }>(type, body, { database: NAME, table: NAME });
    const { session } = connections.of(call);
    return jsonBytes(await describe(session.state, name, contextOf(session, call)));
  };

const ACTIONS = new Map<string, [action: Action, description: string]>([
  ['CreatePreparedStatement', [createPreparedStatement, 'Describes a statement, and gives a handle to run it by']],
  ['ClosePreparedStatement', [closePreparedStatement, 'Forgets a prepared statement']],
  ['BeginTransaction', [beginTransaction, 'Begins a transaction']],
  ['EndTransaction', [endTransaction, 'Commits or rolls back']],
  ['BeginSavepoint', [beginSavepoint, 'Sets a savepoint in a transaction']],
  ['EndSavepoint', [endSavepoint, 'Releases a savepoint, or rolls back to it']],
  ['CancelFlightInfo', [cancelFlightInfo, 'Stops the reads of a result']],
  ['CancelQuery', [cancelQuery, 'The older form of CancelFlightInfo']],
  ['RenewFlightEndpoint', [renewFlightEndpoint, 'Keeps an endpoint readable for longer']],
  ['SetSessionOptions', [setSessionOptions, 'Sets the catalog, the schema or variables']],
  ['GetSessionOptions', [getSessionOptions, 'Gives the catalog, the schema and all variables']],
  ['CloseSession', [closeSession, 'Rolls back, and forgets the connection']],
  ['CommitUploads', [commitUploads, 'Writes the uploads of many writers in one transaction, at most once']],
  ['DiscardUploads', [discardUploads, 'Frees uploads that will not be committed']],
  [
    'DescribeRegions',
    [
      aboutTable('DescribeRegions', describeRegions),
      "Gives the key ranges of a table's regions, and their data versions",
    ],
  ],
  [
    'DescribeTable',
    [aboutTable('DescribeTable', describeTable), "Gives a table's columns, and about how many rows it has"],
  ],
  ['ListGateways', [listGateways, 'Gives the URLs of the gateways that are serving']],
]);

export async function* listActions(): AsyncGenerator<Uint8Array> {
  for (const [type, [, description]] of ACTIONS) yield flight.ActionType.encode({ type, description }).finish();
}

export async function* doAction(
  services: FlightServices,
  request: Uint8Array,
  call: ServerCall,
): AsyncGenerator<Uint8Array> {
  const { type, body } = decode(flight.Action, request);
  const [action] = ACTIONS.get(type) ?? [];
  if (!action) throw notServed(`the action '${type}'`);
  const result = await action(services, body, call);
  if (result) yield flight.Result.encode({ body: result }).finish();
}

/** The credentials have been checked by now, as on every call. */
export async function* handshake({ connections }: FlightServices, call: ServerCall): AsyncGenerator<Uint8Array> {
  connections.openByHandshake(call);
  yield flight.HandshakeResponse.encode({}).finish();
}
