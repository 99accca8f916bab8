import type { Compression } from '../../../codec/arrow-out/compression.js';
import { familyOf } from '../../../model/column-type.js';
import type { ResultColumn } from '../../../model/result-column.js';
import type { Session } from '../../../session/session.js';
import type { ServerCall } from '../../transport/calls.js';
import { userAgentOf } from '../../transport/user-agent.js';
import { contextOf } from '../requests/context.js';

/** How one call's result is sent. A ticket carries it, so that its stream matches the schema that was announced. */
export interface ResultFormat {
  compression: Compression;
  isJdbc: boolean;
  columns(columns: readonly ResultColumn[]): ResultColumn[];
}

const answered = new WeakSet<Session>();

/** JDBC prepares every statement, so one that `isUnprepared` comes from another client. */
export function resultFormat(session: Session, call: ServerCall, { isUnprepared = false } = {}): ResultFormat {
  const { typeMapping, zeroDates, compression } = contextOf(session, call).settings;
  const isJdbc = !isUnprepared && looksLikeJdbc(call, !answered.has(session));
  answered.add(session);
  const options = {
    ...((typeMapping === 'portable' || (typeMapping === 'auto' && isJdbc)) && { isPortable: true }),
    ...(isJdbc && { isForJdbc: true }),
    ...(zeroDates !== 'error' && { zeroDates }),
  };
  return {
    compression: isJdbc ? 'none' : compression,
    isJdbc,
    columns: (columns) => columns.map((column) => ({ ...column, ...options })),
  };
}

/** For columns whose rows are about to be sent: a TIMESTAMP as text is on the connection's clock, as TiDB's is. */
export async function withTimeZone(
  columns: ResultColumn[],
  session: Session,
  call: ServerCall,
): Promise<ResultColumn[]> {
  const isPrinted = ({ type, zeroDates }: ResultColumn) => zeroDates === 'text' && familyOf(type) === 'timestamp';
  if (!columns.some(isPrinted)) return columns;
  const zoneName = String((await session.variableValues(contextOf(session, call))).time_zone);
  return columns.map((column) => (isPrinted(column) ? { ...column, zoneName } : column));
}

/**
 * Before 19.0.0 the driver sends only grpc-java's user agent, like Java's plain client. Unlike that, it always returns
 * cookies, though without a login it has none for its first call.
 */
function looksLikeJdbc(call: ServerCall, isFirst: boolean): boolean {
  const { headers } = call;
  const agent = userAgentOf(call);
  if (agent.includes('JDBC')) return true;
  if (!agent.startsWith('grpc-java')) return false;
  return headers.get('cookie').length > 0 || (isFirst && headers.get('authorization').length === 0);
}
