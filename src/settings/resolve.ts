import { isDeepStrictEqual } from 'node:util';
import { sentences } from '../model/errors.js';
import { suggestName } from '../model/names.js';
import { fromConfigFile, fromEnvironment, fromFlags, type Given, readText, refusal } from './sources.js';
import { choicesOf, ENTRIES, type Entry, flagOf, type SettingKey, type Settings } from './table.js';
import { fromTisparkConf } from './tispark-conf.js';

export interface Resolved {
  settings: Settings;
  /** Where each setting that was given was given. */
  origins: Partial<Record<SettingKey, string>>;
  warnings: string[];
}

/** A flag wins over a variable, that over the config file, and that over the Spark file. Each must be valid. */
export function resolveSettings(flags: Record<string, unknown>, environment: NodeJS.ProcessEnv): Resolved {
  const sources = [fromFlags(flags), fromEnvironment(environment)];
  const fileOf = (wanted: string) => sources.flat().find(({ name }) => name === wanted);
  const config = fileOf('config');
  if (config?.text) sources.push(fromConfigFile(config));
  const sparkFile = fileOf('tispark-conf');
  const spark = sparkFile?.text ? fromTisparkConf(sparkFile) : { given: [], warnings: [] };
  sources.push(spark.given);

  const origins: Resolved['origins'] = {};
  const values = ENTRIES.map((entry) => {
    const [winner] = sources.flatMap((source) => valueIn(source, entry) ?? []);
    if (winner) origins[entry.key] = winner.origin;
    return [entry.key, winner ? winner.value : entry.default];
  });
  return { settings: Object.fromEntries(values), origins, warnings: spark.warnings };
}

function valueIn(source: readonly Given[], entry: Entry): { value: unknown; origin: string } | undefined {
  const mentions = source.filter(({ name }) => name === entry.name || name === flagOf(entry));
  if (mentions.length === 0) return undefined;
  const { origin } = mentions[0];
  const values = mentions.map((given) => parsed(given, entry));
  if (entry.isRepeatable) return { value: values.flat(), origin };
  const rival = values.findIndex((value) => !isDeepStrictEqual(value, values[0]));
  if (rival >= 0) throw refusal(`${origin} contradicts ${mentions[rival].origin}. Keep one`);
  return { value: values[0], origin };
}

function parsed({ name, text, origin }: Given, entry: Entry): unknown {
  if (entry.isSecret) return name === entry.name ? text : readText(text, origin).replace(/[ \t]*\n\s*$/, '');
  const value = entry.parse(text.trim());
  if (value !== undefined) return value;
  if (text.trim() === '') throw refusal(`${origin} needs a value`);
  const hint = suggestName(text, choicesOf(entry));
  throw refusal(sentences(`${origin} takes ${entry.expected}, not '${text}'`, hint));
}
