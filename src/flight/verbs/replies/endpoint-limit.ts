import { flight } from '#proto';
import { asBuffer } from '../../../codec/bytes.js';
import type { Session } from '../../../session/session.js';
import type { ServerCall } from '../../transport/calls.js';
import { readsAllEndpoints } from '../../transport/user-agent.js';

/** A table's path or SQL text, and not a Flight SQL command, which is packed under its type's name. */
export const isPlainDescriptor = ({ type, cmd }: flight.FlightDescriptor): boolean =>
  type === flight.FlightDescriptor.DescriptorType.PATH ||
  !asBuffer(cmd).subarray(0, 64).includes('/arrow.flight.protocol.sql.');

/**
 * Some clients, such as flightsql-dbapi, read only the first endpoint, and would silently lose the other rows. So only
 * these get several: plain Flight clients, whose users loop over the endpoints themselves; drivers that are known to
 * read them all; and clients that have set `tiflight_max_endpoints`.
 */
export function takesManyEndpoints(session: Session, call: ServerCall, isPlain: boolean): boolean {
  if (isPlain || readsAllEndpoints(call)) return true;
  const isInHeader = Object.keys(call.headers.getMap()).some((name) => /^tiflight[-_]max[-_]endpoints$/.test(name));
  return isInHeader || session.hasSet('tiflight_max_endpoints');
}
