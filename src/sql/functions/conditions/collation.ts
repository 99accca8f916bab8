import { effectiveCollation } from '../../../codec/collation/collations.js';
import { sortKey } from '../../../codec/collation/sort-key.js';
import { familyOf, type TypeFamily } from '../../../model/column-type.js';
import { TiflightError } from '../../../model/errors.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { Expr } from '../../bound/expr.js';
import type { BindSettings } from '../definition.js';

export const Coercibility = {
  Explicit: 0,
  None: 1,
  Implicit: 2,
  System: 3,
  Coercible: 4,
  Numeric: 5,
  Ignorable: 6,
} as const;

const COERCIBILITY_NAMES = ['EXPLICIT', 'NONE', 'IMPLICIT', 'SYSCONST', 'COERCIBLE', 'NUMERIC', 'IGNORABLE'];

export interface DerivedCollation {
  charset: string;
  /** For a result's type. */
  collation: string;
  coercibility: number;
  /** For `Call.collation`: `binary` on a cluster without new collations. */
  effective: string;
}

interface Claim {
  charset: string;
  collation: string;
  coercibility: number;
  isAscii: boolean;
}

const CONNECTION = { charset: 'utf8mb4', collation: 'utf8mb4_bin' };
const BINARY = { charset: 'binary', collation: 'binary' };
const HOLDS_TEXT: readonly TypeFamily[] = ['string', 'enum', 'set', 'json'];

/** The collation of a string that is made of `args`, which are as written: not yet converted to strings. */
export function deriveCollation(args: readonly Expr[], operation: string, settings: BindSettings): DerivedCollation {
  const claim = agree(args, operation);
  const isNumeric = claim.coercibility === Coercibility.Numeric;
  return settle(isNumeric ? { ...claim, ...CONNECTION, coercibility: Coercibility.Coercible } : claim, settings);
}

/** The collation under which `args` are compared or searched. Unlike a result, that needs a clear winner. */
export function deriveComparisonCollation(
  args: readonly Expr[],
  operation: string,
  settings: BindSettings,
): DerivedCollation {
  const claim = agree(args, operation);
  if (claim.coercibility === Coercibility.None) throw illegalMix(args, operation);
  return settle(claim, settings);
}

export function coercibilityOf(expr: Expr): number {
  if (expr.coercibility !== undefined) return expr.coercibility;
  const family = familyOf(expr.type);
  if (family === 'null' || (expr.kind === 'constant' && expr.value === null)) return Coercibility.Ignorable;
  if (expr.kind === 'column' && (family === 'bit' || HOLDS_TEXT.includes(family))) return Coercibility.Implicit;
  return HOLDS_TEXT.includes(family) ? Coercibility.Coercible : Coercibility.Numeric;
}

function settle({ charset, collation, coercibility }: Claim, settings: BindSettings): DerivedCollation {
  return { charset, collation, coercibility, effective: effectiveCollation(collation, settings.newCollations).name };
}

function agree(args: readonly Expr[], operation: string): Claim {
  const [first, ...others] = args.map(claimOf);
  let winner = first;
  let needsCollate = false;
  for (const claim of others) {
    const stronger = strongerOf(winner, claim);
    if (!stronger && winner.charset === claim.charset) throw illegalMix(args, operation);
    needsCollate ||= !stronger;
    const isAscii = winner.isAscii && claim.isAscii;
    winner = { ...(stronger ?? { ...BINARY, coercibility: Coercibility.None }), isAscii };
  }
  if (needsCollate && winner.coercibility !== Coercibility.Explicit) throw illegalMix(args, operation);
  if (!args.every((arg) => convertsTo(winner.charset, arg))) throw illegalMix(args, operation);
  return winner;
}

function claimOf(expr: Expr): Claim {
  const family = familyOf(expr.type);
  const { charset, collation } = family === 'json' ? CONNECTION : HOLDS_TEXT.includes(family) ? expr.type : BINARY;
  return { charset, collation, coercibility: coercibilityOf(expr), isAscii: isAscii(expr) };
}

/** Their results have no characters but those of their arguments. */
const KEEP_CHARACTERS = ['cast', 'if', 'case', 'ifnull', 'coalesce', 'concat', 'concat_ws', 'elt'];

function isAscii(expr: Expr): boolean {
  if (!HOLDS_TEXT.includes(familyOf(expr.type)) || expr.type.charset === 'ascii') return true;
  if (expr.kind === 'call') return KEEP_CHARACTERS.includes(expr.name) && expr.args.every(isAscii);
  return expr.kind === 'constant' && !(expr.value instanceof Uint8Array && expr.value.some((byte) => byte > 0x7f));
}

const isUnicode = (charset: string): boolean => charset === 'utf8' || charset === 'utf8mb4';
const isPaddedBinary = ({ charset, collation }: Claim): boolean => collation === `${charset}_bin`;

function strongerOf(a: Claim, b: Claim): Claim | undefined {
  const hasBinary = a.charset === 'binary' || b.charset === 'binary';
  if (a.coercibility !== b.coercibility) {
    const [firm, weak] = a.coercibility < b.coercibility ? [a, b] : [b, a];
    const yields = weak.isAscii || weak.coercibility >= Coercibility.System || isUnicode(firm.charset);
    return hasBinary || a.charset === b.charset || yields ? firm : undefined;
  }
  if (hasBinary) return b.charset === 'binary' ? b : a;
  if (a.charset !== b.charset) return widerOf(a, b);
  if (a.collation === b.collation) return a;
  if (a.coercibility === Coercibility.Explicit) return undefined;
  return [a, b].find(isPaddedBinary) ?? { ...a, collation: `${a.charset}_bin`, coercibility: Coercibility.None };
}

function widerOf(a: Claim, b: Claim): Claim | undefined {
  const breadthOf = ({ charset, isAscii }: Claim) => (charset === 'utf8mb4' ? 3 : charset === 'utf8' ? 2 : +!isAscii);
  const difference = breadthOf(a) - breadthOf(b);
  return difference === 0 ? undefined : difference > 0 ? a : b;
}

function convertsTo(charset: string, arg: Expr): boolean {
  if (isUnicode(charset) || charset === 'binary' || [charset, 'binary'].includes(arg.type.charset)) return true;
  if (isAscii(arg)) return true;
  if (arg.kind !== 'constant' || charset === 'ascii') return false;
  return charset !== 'gbk' || !(arg.value instanceof Uint8Array) || fitsGbk(arg.value);
}

/** The sort key of `gbk_bin` is the GBK encoding, with a question mark for each character that GBK lacks. */
function fitsGbk(text: Uint8Array): boolean {
  const questionMarks = (bytes: Uint8Array) => bytes.filter((byte) => byte === 0x3f).length;
  return questionMarks(sortKey(effectiveCollation('gbk_bin', true), text)) === questionMarks(text);
}

function illegalMix(args: readonly Expr[], operation: string): TiflightError {
  const claims = args.slice(0, 3).map((arg) => `(${arg.type.collation},${COERCIBILITY_NAMES[coercibilityOf(arg)]})`);
  const listed = args.length > 3 ? '' : ` ${claims.join(' and ')}`;
  const message = `Illegal mix of collations${listed} for operation '${operation}'. Choose one with COLLATE`;
  return new TiflightError('invalid', message, {
    mysqlCode:
      args.length > 3
        ? MysqlCode.CantAggregateNcollations
        : args.length === 3
          ? MysqlCode.CantAggregate3collations
          : MysqlCode.CantAggregate2collations,
  });
}
