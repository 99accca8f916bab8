import { sentences, TiflightError } from '../model/errors.js';
import { suggestName } from '../model/names.js';
import { serverOptions } from '../server/from-settings.js';
import { Parts } from '../server/lifetime.js';
import { startParts } from '../server/start.js';
import { resolveSettings } from '../settings/resolve.js';
import { spell } from '../settings/setting.js';
import { ENTRIES, flagOf, variableOf } from '../settings/table.js';
import { createLog } from '../telemetry/log.js';
import type { ServeOptions, Server } from './types.js';

/** A program's neighbours have the usual port, and its standard error is its own. */
const DEFAULTS = { port: 0, logLevel: 'warn' };

export async function startServer(options: ServeOptions): Promise<Server> {
  const flags: Record<string, unknown> = {};
  const secrets: NodeJS.ProcessEnv = {};
  for (const [key, value] of Object.entries({ ...DEFAULTS, ...options })) {
    const name = spell(key, '-');
    const entry = ENTRIES.find((it) => it.name === name || flagOf(it) === name);
    if (!entry) {
      const hint = suggestName(
        key,
        ENTRIES.map((it) => it.key),
      );
      throw new TiflightError('invalid', sentences(`'${key}' is not a setting.`, hint));
    }
    if (value === undefined) continue;
    if (name !== flagOf(entry)) secrets[variableOf(name)] = String(value);
    else flags[name] = Array.isArray(value) && !entry.isRepeatable ? value.join() : value;
  }
  const resolved = resolveSettings(flags, secrets);
  const { logLevel, logFormat, workers } = resolved.settings;
  if (workers > 1)
    throw new TiflightError('invalid', 'Workers are processes of their own. Run tiflight serve for them');
  serverOptions(resolved);
  const log = createLog(logLevel, logFormat);
  for (const warning of resolved.warnings) log.warn(warning);
  const parts = new Parts();
  try {
    const url = await startParts(resolved, log, parts.keep);
    return { url, drain: () => parts.drain().then(() => parts.close()), close: () => parts.close() };
  } catch (error) {
    await parts.close();
    throw error;
  }
}
