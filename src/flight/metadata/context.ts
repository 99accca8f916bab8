import type { Gateway } from '../services.js';
import type { Call } from '../transport/calls.js';
import { resultFormat } from '../verbs/replies/result-format.js';
import { scopeOf } from '../verbs/requests/context.js';
import type { Asker } from './answer.js';

export function askerOf({ connections, isReadOnly }: Gateway, call: Call, signal = call.signal): Asker {
  const { session } = connections.of(call);
  return { session, scope: { ...scopeOf(session, call), signal }, format: resultFormat(session, call), isReadOnly };
}
