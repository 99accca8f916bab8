import { flight } from '#proto';
import { batchMessages } from '../../codec/arrow-out/batch-messages.js';
import { schemaHeader } from '../../codec/arrow-out/schema.js';
import { type Command, notServed } from '../transport/messages.js';
import type { Answer, MetadataContext } from './answer.js';
import { crossReference, exportedKeys, importedKeys, primaryKeys } from './keys.js';
import { sqlInfo } from './sql-info.js';
import { catalogs, dbSchemas, tables, tableTypes } from './tables.js';
import { typeInfo } from './type-info.js';

const COMMANDS = new Map<string, (body: Uint8Array) => Answer>([
  ['CommandGetCatalogs', catalogs],
  ['CommandGetDbSchemas', dbSchemas],
  ['CommandGetTables', tables],
  ['CommandGetTableTypes', tableTypes],
  ['CommandGetPrimaryKeys', primaryKeys],
  ['CommandGetImportedKeys', importedKeys],
  ['CommandGetExportedKeys', exportedKeys],
  ['CommandGetCrossReference', crossReference],
  ['CommandGetXdbcTypeInfo', typeInfo],
  ['CommandGetSqlInfo', sqlInfo],
]);

/** What a ticket holds of a metadata command. It is answered at DoGet, with what its user may see then. */
export interface MetadataRequest {
  kind: 'metadata';
  command: Command;
}

export const isMetadata = ({ name }: Command): boolean => COMMANDS.has(name);

export function answerTo({ name, body }: Command): Answer {
  const answer = COMMANDS.get(name);
  if (!answer) throw notServed(name);
  return answer(body);
}

export async function* metadataFrames(
  { command }: MetadataRequest,
  metadata: MetadataContext,
): AsyncGenerator<Uint8Array> {
  const { schema, batches } = answerTo(command);
  yield flight.FlightData.encode({ dataHeader: schemaHeader(schema) }).finish();
  for await (const batch of batches(metadata)) {
    for (const message of batchMessages(batch)) yield flight.FlightData.encode(message).finish();
  }
}
