import type { FlightServices } from '../services.js';
import type { ServerCall } from '../transport/calls.js';
import { resultFormat } from '../verbs/replies/result-format.js';
import { contextOf } from '../verbs/requests/context.js';
import type { MetadataContext } from './answer.js';

export function metadataContext(
  { connections, isReadOnly }: FlightServices,
  call: ServerCall,
  signal = call.signal,
): MetadataContext {
  const { session } = connections.of(call);
  return { session, context: { ...contextOf(session, call), signal }, format: resultFormat(session, call), isReadOnly };
}
