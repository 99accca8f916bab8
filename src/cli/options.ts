import type { Argv, Options } from 'yargs';
import { suggestName } from '../model/names.js';
import { type Resolved, resolveSettings } from '../settings/resolve.js';
import { SOURCES } from '../settings/server-settings.js';
import { choicesOf, defaultText, ENTRIES, type Entry, flagOf, variableOf } from '../settings/table.js';
import { createLog, type Log } from '../telemetry/log.js';

export type Flags = Record<string, unknown>;

/** Adds the flags of these groups of settings, or of all. Their values are left for `configure` to check. */
export function withSettings<Parsed>(command: Argv<Parsed>, ...groups: object[]): Argv<Parsed> {
  const isServer = groups.length === 0;
  for (const entry of ENTRIES) {
    if (!isServer && ![SOURCES, ...groups].some((group) => entry.key in group)) continue;
    // Where a command has arguments of its own, a switch must not take one for its value.
    command.option(flagOf(entry), { ...optionOf(entry), ...(entry.isSwitch && !isServer && { nargs: 0 }) });
  }
  return command;
}

function optionOf(entry: Entry): Options {
  const { description, isSecret, isSwitch, name, group, expected } = entry;
  const choices = choicesOf(entry).length > 0 ? ` (${expected})` : '';
  return {
    describe: isSecret ? `${description}. From this file, or ${variableOf(name)}` : description + choices,
    group: `${group}:`,
    ...(!isSwitch && { requiresArg: true }),
    ...(defaultText(entry) && { defaultDescription: defaultText(entry) }),
  };
}

export function configure(flags: Flags): Resolved & { log: Log } {
  const resolved = resolveSettings(flags, process.env);
  const log = createLog(resolved.settings.logLevel, resolved.settings.logFormat);
  for (const warning of resolved.warnings) log.warn(warning);
  return { ...resolved, log };
}

/** Rewrites a complaint of yargs. Only the first unknown argument is named, as a later one may be a password. */
export function explainUsage(message: string): string {
  const unknown = /^Unknown arguments?: ([^,]+)/.exec(message)?.[1];
  if (unknown === undefined) return `${message}. See tiflight --help`;
  if (ENTRIES.some(({ name, isSecret }) => isSecret && name === unknown)) {
    return `Other users can see a command line. Pass --${unknown}-file, or set ${variableOf(unknown)}`;
  }
  const flags = ENTRIES.map((entry) => `--${flagOf(entry)}`);
  const hint = flags.includes(`--${unknown}`) ? 'This command does not take it' : suggestName(`--${unknown}`, flags);
  return `Unknown argument: ${unknown}. ${hint ?? 'See tiflight --help'}`;
}
