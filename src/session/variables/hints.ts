// Optimizer hints are comments to the parser. Only these two can change a statement's outcome.
import { isTidbVariable } from './variables.js';

const hintsIn = (sql: string): string => (sql.includes('/*+') ? (sql.match(/\/\*\+[^*]*/g)?.join(' ') ?? '') : '');

/** A variable that changes results, if a SET_VAR hint names one. */
export function hintedVariable(sql: string): string | undefined {
  const names = [...hintsIn(sql).matchAll(/\bset_var\s*\(\s*(\w+)/gi)].map(([, name]) => name.toLowerCase());
  return names.find((name) => isTidbVariable(name) || name === 'sql_select_limit');
}

export function hintedLimitMs(sql: string): number | undefined {
  const digits = /\bmax_execution_time\s*\(\s*(\d+)/i.exec(hintsIn(sql))?.[1];
  return digits === undefined ? undefined : Math.min(Number(digits), 2 ** 31 - 1);
}
