import { type DestinationStream, destination, type Logger, pino, stdTimeFunctions } from 'pino';
import { activeSpan } from './traces.js';

export type Log = Pick<Logger, 'debug' | 'info' | 'warn' | 'error'>;

const LOG_FORMATS = ['json', 'text'] as const;

/** After its table's prefix, a key holds a row's values. Messages of errors give it in hexadecimal. */
const KEY_IN_MESSAGE = /\b((?:key |(?=(?:7a)?7480))[\da-f]{22})[\da-f]+\.{0,3}/gi;

/** One line for each event, on standard error, which leaves standard output to the lines that programs wait for. */
export function createLog(
  level: string,
  format: (typeof LOG_FORMATS)[number] = 'json',
  output: DestinationStream = destination(2),
  base?: object,
): Log {
  return pino(
    {
      level,
      base,
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      hooks: { streamWrite: (line) => line.replace(KEY_IN_MESSAGE, '$1...') },
      mixin: () => ({ traceId: activeSpan()?.spanContext().traceId }),
    },
    format === 'json' ? output : { write: (line) => output.write(asText(line)) },
  );
}

function asText(line: string): string {
  const { time, level, msg = '', ...fields } = JSON.parse(line);
  const details = Object.entries(fields).map(([name, value]) => ` ${name}=${JSON.stringify(value)}`);
  return `${time} ${level.toUpperCase()} ${msg.replace(/\p{Cc}/gu, ' ')}${details.join('')}\n`;
}

export const SILENT_LOG: Log = pino({ enabled: false });
