import { isUtf8 } from 'node:buffer';
import { flight, flightsql } from '#proto';
import { asBuffer, NO_BYTES } from '../../../codec/bytes.js';
import { TiflightError } from '../../../model/errors.js';
import { quoteName } from '../../../model/names.js';
import { type Command, unpack } from '../../transport/messages.js';

// A plain Flight client has no Flight SQL layer. Its SQL text or table path becomes the command that says the same.

type Descriptor = flight.FlightDescriptor.$Properties;

const { IfMissing, IfPresent } = flightsql.CommandStatementIngest;
/** An Any's first tag is also a line feed, with which SQL may begin, so the URL after it decides. */
const ANY_START = /^\n.{1,2}type\.googleapis\.com\//s;

export function commandToRead(descriptor: Descriptor): Command {
  const path = pathOf(descriptor);
  const query = path ? `SELECT * FROM ${path.map(quoteName).join('.')}` : sqlOf(descriptor);
  if (query === undefined) return unpack(descriptor.cmd ?? NO_BYTES);
  return { name: 'CommandStatementQuery', body: flightsql.CommandStatementQuery.encode({ query }).finish() };
}

/** The rows that are sent with plain SQL text are its parameters. */
export function commandToWrite(descriptor: Descriptor): Command & { isPlainText?: true } {
  const path = pathOf(descriptor);
  if (path) {
    const [table, schema, catalog] = path.toReversed();
    const tableDefinitionOptions = { ifNotExist: IfMissing.MISSING_CREATE, ifExists: IfPresent.PRESENT_APPEND };
    const ingest = flightsql.CommandStatementIngest.encode({ table, schema, catalog, tableDefinitionOptions });
    return { name: 'CommandStatementIngest', body: ingest.finish() };
  }
  const query = sqlOf(descriptor);
  if (query === undefined) return unpack(descriptor.cmd ?? NO_BYTES);
  const body = flightsql.CommandStatementUpdate.encode({ query }).finish();
  return { name: 'CommandStatementUpdate', body, isPlainText: true };
}

function pathOf({ type, path }: Descriptor): string[] | undefined {
  if (type !== flight.FlightDescriptor.DescriptorType.PATH) return undefined;
  if (path?.length && path.length <= 3 && !path.includes('')) return path;
  throw new TiflightError('invalid', 'A path is a table; a database and a table; or a catalog, a database and a table');
}

function sqlOf({ cmd }: Descriptor): string | undefined {
  const bytes = asBuffer(cmd ?? NO_BYTES);
  const isText = bytes.length > 0 && !ANY_START.test(bytes.toString('latin1', 0, 32)) && isUtf8(bytes);
  return isText ? bytes.toString() : undefined;
}
