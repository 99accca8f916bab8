import { deniedSubjectOf, isDenial } from '../../session/audit/trail.js';
import type { Log } from '../../telemetry/log.js';
import type { ServerCall } from './calls.js';

/** Gives the function that puts a call's error in the audit trail, if it is a denial. */
export const auditingDenials =
  (audit: Log, userOf: (call: ServerCall) => string) => (call: ServerCall, error: unknown) => {
    if (!isDenial(error)) return;
    const line = { user: userOf(call), address: call.peer, method: call.method, ...deniedSubjectOf(call.signal) };
    audit.warn({ ...line, code: error.mysqlCode, reason: error.problem }, 'denied');
  };
