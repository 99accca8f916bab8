import { readFileSync } from 'node:fs';
import { messageOf, sentences, TiflightError } from '../model/errors.js';
import { suggestName } from '../model/names.js';
import { ENTRIES, flagOf, variableOf } from './table.js';
import { decodeText } from './text.js';

/** One mention of a setting. */
export interface Given {
  /** As in the config file; it may be a secret's `NAME-file`. */
  name: string;
  text: string;
  /** How and where it was written, for messages. */
  origin: string;
}

const NAMES = [...new Set(ENTRIES.flatMap((entry) => [entry.name, flagOf(entry)]))];
const NAMES_BY_VARIABLE = new Map(NAMES.map((name) => [variableOf(name), name]));
/** The variables of the tests and of the client commands, and those that Kubernetes makes for a service whose name begins with tiflight. */
const FOREIGN_VARIABLE =
  /^TIFLIGHT_((TEST|RANDOM|FUZZ)_|(URL|USER|PASSWORD|HISTORY)=)|_SERVICE_(HOST|PORT)|_PORT_\d+_(TCP|UDP)|_PORT=tcp:/;

export const refusal = (message: string): TiflightError => new TiflightError('invalid', message);

export function readText(path: string, origin: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw refusal(`Cannot read ${origin} (${messageOf(error)})`);
  }
  const text = decodeText(bytes);
  if (text.includes('\0')) throw refusal(`${path} is not a text file. Save it as UTF-8`);
  return text;
}

export function fromFlags(flags: Record<string, unknown>): Given[] {
  return ENTRIES.flatMap((entry) => {
    const name = flagOf(entry);
    const values = [flags[name] ?? []].flat();
    // A later flag overrides an earlier one, so that a script can append to a command.
    return (entry.isRepeatable ? values : values.slice(-1)).map((value) => ({
      name,
      text: value === false && !entry.isSwitch ? '' : String(value),
      origin: value === false && entry.isSwitch ? `--no-${name}` : `--${name}`,
    }));
  });
}

export function fromEnvironment(environment: NodeJS.ProcessEnv): Given[] {
  return Object.entries(environment).flatMap(([origin, text = '']) => {
    if (!origin.startsWith('TIFLIGHT_') || FOREIGN_VARIABLE.test(`${origin}=${text}`)) return [];
    const name = NAMES_BY_VARIABLE.get(origin);
    if (name) return { name, text, origin };
    throw refusal(
      sentences(`The variable ${origin} is not a setting.`, suggestName(origin, [...NAMES_BY_VARIABLE.keys()])),
    );
  });
}

export function fromConfigFile({ text: path, origin }: Given): Given[] {
  return readText(path, origin)
    .split('\n')
    .flatMap((line, index) => (/^\s*(#|$)/.test(line) ? [] : configLine(line.trim(), `${path}, line ${index + 1}`)));
}

/** No message quotes the line, which may hold a password. */
function configLine(line: string, place: string): Given {
  const [, written, value] = /^([\w.-]+)\s*[=:]\s*(.*)$/s.exec(line) ?? [];
  if (!written) throw refusal(`${place}: write NAME = VALUE, or begin a comment with #`);
  const name = written.toLowerCase().replaceAll('_', '-');
  if (!NAMES.includes(name))
    throw refusal(sentences(`${place}: '${written}' is not a setting.`, suggestName(name, NAMES)));
  if (name === 'config') throw refusal(`${place}: a config file cannot name another`);
  if (value.includes('\uFFFD')) throw refusal(`${place}: the value is not UTF-8. Save the file as UTF-8`);
  const quoted = /^(["'])(.*?)\1(?:\s+#.*)?$/s.exec(value);
  return { name, text: quoted ? quoted[2] : value.replace(/\s+#.*$/s, ''), origin: `${name} (${place})` };
}
