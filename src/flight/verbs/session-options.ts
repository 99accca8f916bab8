import { flight } from '#proto';
import { fromLong, toInt64 } from '../../codec/long.js';
import { TiflightError } from '../../model/errors.js';
import { CATALOG_NAME, foldName, quoteName } from '../../model/names.js';
import type { MetadataContext } from '../metadata/answer.js';
import { metadataContext } from '../metadata/context.js';
import type { FlightServices } from '../services.js';
import type { ServerCall } from '../transport/calls.js';
import { decode } from '../transport/messages.js';

type OptionValue = flight.SessionOptionValue.$Properties;

const { INVALID_NAME, INVALID_VALUE, ERROR } = flight.SetSessionOptionsResult.Failure;
const FAULTS_OF_THE_VALUE: readonly string[] = ['invalid', 'not-found', 'needs-tidb', 'unsupported'];

export async function getSessionOptions(
  services: FlightServices,
  _body: Uint8Array,
  call: ServerCall,
): Promise<Uint8Array> {
  const { session, context } = metadataContext(services, call);
  const { catalog, database } = session.place;
  const options = Object.entries({ catalog, schema: database, ...(await session.variableValues(context)) });
  const sessionOptions = Object.fromEntries(options.map(([name, value]) => [name, optionValue(value)]));
  return flight.GetSessionOptionsResult.encode({ sessionOptions }).finish();
}

/** Each option is set by the statement that a client could send for it, and fails by itself. */
export async function setSessionOptions(
  services: FlightServices,
  body: Uint8Array,
  call: ServerCall,
): Promise<Uint8Array> {
  const metadata = metadataContext(services, call);
  const names = ['catalog', 'schema', ...Object.keys(await metadata.session.variableValues(metadata.context))];
  const given = Object.entries(decode(flight.SetSessionOptionsRequest, body).sessionOptions);
  // A schema is looked for in the new catalog.
  given.sort(([a], [b]) => names.indexOf(foldName(a)) - names.indexOf(foldName(b)));
  const errors = [];
  for (const [name, value] of given) {
    const failure = names.includes(foldName(name)) ? await set(foldName(name), textOf(value), metadata) : INVALID_NAME;
    if (failure) errors.push([name, { value: failure }]);
  }
  return flight.SetSessionOptionsResult.encode({ errors: Object.fromEntries(errors) }).finish();
}

async function set(name: string, text: string | undefined, metadata: MetadataContext): Promise<number | undefined> {
  const { session, context } = metadata;
  if (name === 'catalog' && foldName(text ?? CATALOG_NAME) === session.place.catalog) return undefined;
  try {
    const sql = name === 'catalog' || name === 'schema' ? await useText(name, text, metadata) : setText(name, text);
    if (sql === undefined) return INVALID_VALUE;
    await session.execute(await session.parse(sql, context.signal), context);
    return undefined;
  } catch (error) {
    if (!(error instanceof TiflightError)) throw error;
    return FAULTS_OF_THE_VALUE.includes(error.kind) ? INVALID_VALUE : ERROR;
  }
}

async function useText(option: 'catalog' | 'schema', name: string | undefined, { session, context }: MetadataContext) {
  if (name === undefined) return option === 'catalog' ? `USE ${CATALOG_NAME}` : undefined;
  const isCatalog = (await session.listing(context.signal)).catalogs().includes(foldName(name));
  if (option === 'catalog') return isCatalog ? `USE ${quoteName(name)}` : undefined;
  return `USE ${(isCatalog ? [session.place.catalog, name] : [name]).map(quoteName).join('.')}`;
}

/** No variable takes a quote or a backslash, whose meaning would depend on the SQL mode. */
function setText(name: string, text: string | undefined): string | undefined {
  if (text === undefined) return `SET ${name} = DEFAULT`;
  return /['\\]/.test(text) ? undefined : `SET ${name} = '${text}'`;
}

/** Nothing for the empty value, which erases an option. */
function textOf(value: OptionValue | null): string | undefined {
  const number = value?.int64Value ? fromLong(value.int64Value) : value?.doubleValue;
  return (value?.stringValue ?? value?.boolValue ?? number ?? value?.stringListValue?.values)?.toString();
}

function optionValue(value: string | number | boolean | string[]): OptionValue {
  if (typeof value === 'string') return { stringValue: value };
  if (typeof value === 'boolean') return { boolValue: value };
  if (typeof value !== 'number') return { stringListValue: { values: value } };
  return Number.isSafeInteger(value) ? { int64Value: toInt64(value) } : { doubleValue: value };
}
