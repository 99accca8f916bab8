import { parseTimeZone, UTC } from '../../codec/time-zone.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { foldName, suggestName } from '../../model/names.js';
import { QUERY_SETTING_KEYS, QUERY_SETTINGS, type QuerySettings } from '../../settings/query-settings.js';
import { parseSwitch, spell } from '../../settings/setting.js';
import type { Expression } from '../../sql/ast/expression.js';
import type { SetItem } from '../../sql/ast/statement.js';
import { unsupported } from '../../sql/errors.js';
import { clamp, MAX_UNSIGNED } from '../../sql/functions/conversions/limits.js';
import type { BindSettings } from '../../sql/functions/definition.js';
import { DEFAULT_RECURSION_DEPTH } from '../../sql/functions/definition.js';
import { DEFAULT_SQL_MODE, parseSqlMode } from './sql-mode.js';

/** TiDB's variables that change results, with the values of a new cluster. Each check throws on a bad value. */
const TIDB_VARIABLES = {
  time_zone: { default: 'SYSTEM', check: parseTimeZone, read: (it: ResultSettings) => it.timeZone.name },
  sql_mode: { default: DEFAULT_SQL_MODE, check: parseSqlMode, read: (it: ResultSettings) => [...it.sqlMode] },
  div_precision_increment: {
    default: '4',
    check: wholeNumber(0, 30),
    read: (it: ResultSettings) => it.divPrecisionIncrement,
  },
  group_concat_max_len: {
    default: '1024',
    check: wholeNumber(4, MAX_UNSIGNED),
    read: (it: ResultSettings) => it.groupConcatMaxBytes,
  },
  cte_max_recursion_depth: {
    default: String(DEFAULT_RECURSION_DEPTH),
    check: wholeNumber(0, 2 ** 32 - 1),
    read: (it: ResultSettings) => String(it.maxRecursionDepth),
  },
  max_execution_time: {
    default: '0',
    check: wholeNumber(0, 2 ** 31 - 1),
    read: (it: ResultSettings) => it.maxExecutionMs,
  },
  auto_increment_increment: {
    default: '1',
    check: wholeNumber(1, 65535),
    read: (it: ResultSettings) => it.autoIds?.increment,
  },
  auto_increment_offset: {
    default: '1',
    check: wholeNumber(1, 65535),
    read: (it: ResultSettings) => it.autoIds?.offset,
  },
  allow_auto_random_explicit_insert: {
    default: 'OFF',
    check: isOn,
    read: (it: ResultSettings) => it.autoIds?.allowsExplicitRandom,
  },
};
type TidbVariable = keyof typeof TIDB_VARIABLES;

export const isTidbVariable = (name: string): name is TidbVariable => Object.hasOwn(TIDB_VARIABLES, name);

/** What drivers set on connecting, with the values at which it changes no result. DEFAULT is always one. */
const HARMLESS: readonly [name: RegExp, value: RegExp][] = [
  [/^(net_(read|write)_timeout|(wait|interactive)_timeout|session_track_\w+|sql_notes)$/, /^/],
  [/^character_set_(client|connection|results)$/, /^utf8mb4$/i],
  [/^collation_connection$/, /^utf8mb4_bin$/i],
  [/^(sql_auto_is_null|sql_safe_updates|(tx|transaction)_read_only)$/, /^(0|off|false)$/i],
  [/^sql_select_limit$/, /^$/],
];

const isHarmless = (name: string, text: string | undefined): boolean =>
  HARMLESS.some(([names, values]) => names.test(name) && (text === undefined || values.test(text)));

const SETTING_KEYS = new Map(QUERY_SETTING_KEYS.map((key) => [`tiflight_${spell(key, '_')}`, key]));
const NAMES = [...Object.keys(TIDB_VARIABLES), ...SETTING_KEYS.keys()];

export type ResultSettings = Pick<
  BindSettings,
  | 'timeZone'
  | 'sqlMode'
  | 'divPrecisionIncrement'
  | 'groupConcatMaxBytes'
  | 'mayCutGroupConcat'
  | 'maxRecursionDepth'
  | 'autoIds'
> & { maxExecutionMs: number };

/** What `SET` has changed on a connection. All else has TiDB's global value, or the server's. */
export class Variables {
  /** Replaced at each change. */
  private values: ReadonlyMap<string, string> = new Map();
  private parsed: { values: object; globals: object; settings: ResultSettings } | undefined;

  /** Changes nothing if any item fails. `hasTidb` leaves it to TiDB to say whether a variable exists. */
  set(items: readonly SetItem[], { hasTidb, isPinned }: { hasTidb: boolean; isPinned: boolean }): void {
    const values = new Map(this.values);
    for (const item of items) {
      if (item.kind !== 'system-variable') checkOtherItem(item);
      else if (item.scope === 'global') throw unsupported('SET GLOBAL');
      else {
        const text = valueText(item.value);
        if (!isPinned && isHarmless(item.name, text)) continue;
        if (hasTidb && !isTidbVariable(item.name) && !item.name.startsWith('tiflight_')) {
          throw unsupported(`under the variable ${item.name}`);
        }
        const value = checked(item.name, text);
        if (value === undefined) values.delete(item.name);
        else values.set(item.name, value);
      }
    }
    this.values = values;
  }

  has(name: string): boolean {
    return this.values.has(name);
  }

  /** The connection's own `max_execution_time`. TiDB's global one is meant for its applications, and not for bulk reads. */
  get queryLimitMs(): number | undefined {
    return Number(this.values.get('max_execution_time')) || undefined;
  }

  /** Records the value that a variable has after a SET that TiDB ran. */
  adopt(name: string, text: string): void {
    this.values = new Map(this.values).set(name, text);
  }

  /** The variables to set on a TiDB connection, so that it gives the same results as the direct routes. */
  forTidb({ timeZone, sqlMode }: ResultSettings): Record<string, string> {
    const changed = Object.fromEntries([...this.values].filter(([name]) => isTidbVariable(name)));
    return { ...changed, time_zone: timeZone === UTC ? '+00:00' : timeZone.name, sql_mode: [...sqlMode].join(',') };
  }

  /** Nothing for a variable that is not ours. */
  read(name: string, settings: QuerySettings, results: ResultSettings): string | bigint | undefined {
    const key = SETTING_KEYS.get(name);
    const value = key ? settings[key] : isTidbVariable(name) ? TIDB_VARIABLES[name].read(results) : undefined;
    if (typeof value === 'number' || typeof value === 'boolean') return BigInt(value);
    return Array.isArray(value) ? value.join(',') : value;
  }

  /** Every variable of ours, by name. */
  all(settings: QuerySettings, results: ResultSettings): Record<string, string | number | boolean | string[]> {
    return Object.fromEntries([
      ...Object.entries(TIDB_VARIABLES).map(([name, { read }]) => [name, read(results)]),
      ...[...SETTING_KEYS].map(([name, key]) => [name, settings[key]]),
    ]);
  }

  querySettings(defaults: QuerySettings, overrides: ReadonlyMap<string, string> = new Map()): QuerySettings {
    for (const [name, text] of overrides) checked(name, text);
    const changes = [...this.values, ...overrides].flatMap(([name, text]) => {
      const key = SETTING_KEYS.get(name);
      return key ? [[key, QUERY_SETTINGS[key].parse(text)]] : [];
    });
    return { ...defaults, ...Object.fromEntries(changes) };
  }

  resultSettings(globals: ReadonlyMap<string, string>): ResultSettings {
    const { values } = this;
    if (this.parsed?.values !== values || this.parsed.globals !== globals)
      this.parsed = { values, globals, settings: this.parseResultSettings(globals) };
    return this.parsed.settings;
  }

  private parseResultSettings(globals: ReadonlyMap<string, string>): ResultSettings {
    const text = (name: TidbVariable) => this.values.get(name) ?? globals.get(name) ?? TIDB_VARIABLES[name].default;
    const zone = foldName(text('time_zone')) === 'system' ? globals.get('system_time_zone') : undefined;
    return {
      timeZone: parseTimeZone(zone ?? text('time_zone')),
      sqlMode: parseSqlMode(text('sql_mode')),
      divPrecisionIncrement: Number(text('div_precision_increment')),
      groupConcatMaxBytes: Number(text('group_concat_max_len')),
      mayCutGroupConcat: this.values.has('group_concat_max_len'),
      maxRecursionDepth: Number(text('cte_max_recursion_depth')),
      maxExecutionMs: Number(text('max_execution_time')),
      autoIds: {
        increment: Number(text('auto_increment_increment')),
        offset: Number(text('auto_increment_offset')),
        allowsExplicitRandom: isOn(text('allow_auto_random_explicit_insert'), 'allow_auto_random_explicit_insert'),
      },
    };
  }
}

function checkOtherItem(item: Exclude<SetItem, { kind: 'system-variable' }>): void {
  if (item.kind === 'user-variable') throw unsupported('user variables');
  // Arrow's text is always UTF-8, so this can only confirm what holds already.
  if ((item.charset ?? 'utf8mb4') === 'utf8mb4' && (item.collation ?? 'utf8mb4_bin') === 'utf8mb4_bin') return;
  throw unsupported('a connection character set other than utf8mb4 with utf8mb4_bin');
}

/** The value that the variable takes. `text` is absent for DEFAULT. */
function checked(name: string, text: string | undefined): string | undefined {
  if (!NAMES.includes(name)) {
    const hint = suggestName(name, NAMES) ?? (name.startsWith('tiflight_') ? undefined : "TiDB's own need --tidb");
    throw new TiflightError('invalid', `tiflight has no variable '${name}'.`, {
      hint,
      mysqlCode: MysqlCode.UnknownSystemVariable,
    });
  }
  if (text === undefined) return undefined;
  const key = SETTING_KEYS.get(name);
  if (key && QUERY_SETTINGS[key].parse(text) === undefined) throw wrongValue(name, text, QUERY_SETTINGS[key].expected);
  const value = key ? text : TIDB_VARIABLES[name as TidbVariable].check(text, name);
  return typeof value === 'bigint' ? String(value) : text;
}

function isOn(text: string, name: string): boolean {
  const value = parseSwitch(text);
  if (value === undefined) throw wrongValue(name, text, 'ON or OFF');
  return value;
}

/** As in TiDB, a number outside the range becomes the nearest within it. */
function wholeNumber(least: number, most: number | bigint): (text: string, name: string) => bigint {
  return (text, name) => {
    if (/^-?\d+$/.test(text)) return clamp(BigInt(text), BigInt(least), BigInt(most));
    throw wrongValue(name, text, `a whole number from ${least} to ${BigInt(most)}`);
  };
}

export function wrongValue(name: string, text: string, expected: string): TiflightError {
  const message = `Variable '${name}' can't be set to the value of '${text}': it takes ${expected}`;
  return new TiflightError('invalid', message, { mysqlCode: MysqlCode.WrongValueForVar });
}

export function valueText(value: Expression): string | undefined {
  if (value.kind === 'default') return undefined;
  if (value.kind === 'string' || value.kind === 'integer' || value.kind === 'boolean') return String(value.value);
  if (value.kind === 'unary' && value.operator === '-' && value.operand.kind === 'integer')
    return `-${value.operand.value}`;
  throw unsupported('SET with a value other than a string, an integer or DEFAULT');
}
