import { flight } from '#proto';
import { prefixedSchema } from '../../codec/arrow-out/schema.js';
import { asBuffer } from '../../codec/bytes.js';
import { toInt64 } from '../../codec/long.js';
import { metadataContext } from '../metadata/context.js';
import { anyName, like, tablesIn } from '../metadata/search.js';
import { tableSchema } from '../metadata/tables.js';
import type { FlightServices } from '../services.js';
import type { ServerCall } from '../transport/calls.js';
import { decode } from '../transport/messages.js';

const UNKNOWN = toInt64(-1);

/** Tables and views, by a LIKE pattern if one is given. Endpoints hold a snapshot, so only GetFlightInfo gives them. */
export async function* listFlights(
  services: FlightServices,
  request: Uint8Array,
  call: ServerCall,
): AsyncGenerator<Uint8Array> {
  const pattern = asBuffer(decode(flight.Criteria, request).expression).toString();
  const metadata = metadataContext(services, call);
  const listing = await metadata.session.listing(call.signal);
  const search = { catalog: anyName, database: anyName, table: like(pattern || undefined) };
  for await (const table of tablesIn(listing, search)) {
    if (table.kind === 'sequence') continue;
    const path = [table.catalog, table.database, table.name];
    yield flight.FlightInfo.encode({
      schema: prefixedSchema(await tableSchema(table, listing, metadata)),
      flightDescriptor: { type: flight.FlightDescriptor.DescriptorType.PATH, path },
      totalRecords: UNKNOWN,
      totalBytes: UNKNOWN,
    }).finish();
  }
}
