import { appendFileSync } from 'node:fs';
import { type DestinationStream, destination } from 'pino';
import { messageOf, TiflightError } from '../model/errors.js';
import { createLog, type Log, SILENT_LOG } from './log.js';

interface AuditSettings {
  audit: boolean;
  auditFile: string | undefined;
  logFormat: 'json' | 'text';
}

/** A log of its own, so that `--log-level` cannot silence it. Each line is written before the client is answered. */
export function openAuditLog({ audit, auditFile, logFormat }: AuditSettings, log: Log): Log {
  if (!audit) return SILENT_LOG;
  const output = auditFile === undefined ? destination(2) : appendingTo(auditFile, log);
  return createLog('info', logFormat, output, { audit: true, pid: process.pid });
}

/** The file is opened for each line, so workers can share it, and renaming it is all that rotation takes. */
function appendingTo(file: string, log: Log): DestinationStream {
  const append = (line: string) => appendFileSync(file, line, { mode: 0o600 });
  try {
    append('');
  } catch (cause) {
    const problem = `Cannot use ${file} as --audit-file (${messageOf(cause)})`;
    throw new TiflightError('invalid', problem, { remedy: 'Choose a file that you can write to', cause });
  }
  return {
    write(line) {
      try {
        append(line);
      } catch (error) {
        // The write has happened, so its client must not be told of a failure.
        log.error({ error: messageOf(error) }, 'could not write to --audit-file; the line goes to standard error');
        process.stderr.write(line);
      }
    },
  };
}
