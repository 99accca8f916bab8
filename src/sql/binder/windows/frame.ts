import { valueText } from '../../../codec/value-text.js';
import { familyOf } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type * as ast from '../../ast/expression.js';
import type { FrameBound, WindowFrame } from '../../ast/query.js';
import type { Expr } from '../../bound/expr.js';
import { integerConstant } from '../../bound/literals.js';
import type { SortKey } from '../../bound/relation.js';
import type { Frame, FrameEdge } from '../../bound/window.js';
import { invalid, unsupported } from '../../errors.js';
import { asDouble } from '../../functions/conversions/convert.js';
import { hasDate, isFloating, isNumeric, isTemporal } from '../../functions/conversions/types.js';
import { bindExpression, type ExpressionContext } from '../expressions/expression.js';

const MONTH_UNITS = ['month', 'quarter', 'year', 'year_month'];

/** The window that a frame belongs to. */
interface Place {
  name: string;
  orderBy: SortKey[];
  context: ExpressionContext;
}

export const notYetInTidb = (what: string): Error =>
  invalid(MysqlCode.NotSupportedYet, `This version of TiDB doesn't yet support '${what}'`);

const illegalFrame = (name: string): Error =>
  invalid(
    MysqlCode.WindowFrameIllegal,
    `Window '${name}': frame start or end is negative, NULL or of non-integral type`,
  );

/** A constant whole number that is not negative, or NULL. A parameter that has no value yet counts as 1. */
export function bindCount(node: ast.Expression, context: ExpressionContext): bigint | null | undefined {
  if (node.kind === 'parameter' && !context.parameters) return 1n;
  const count = bindExpression(node, context);
  if (count.kind !== 'constant') return undefined;
  if (count.value === null) return null;
  if (node.kind === 'parameter' && familyOf(count.type) !== 'integer') {
    throw unsupported("a parameter that is no integer as a window's count of rows");
  }
  return typeof count.value === 'bigint' && familyOf(count.type) === 'integer' && count.value >= 0n
    ? count.value
    : undefined;
}

export function bindFrame({ unit, start, end }: WindowFrame, place: Place): Frame {
  const { name } = place;
  if (unit === 'groups') throw notYetInTidb('GROUPS');
  if (start.kind === 'unbounded-following') {
    throw invalid(MysqlCode.WindowFrameStartIllegal, `Window '${name}': frame start cannot be UNBOUNDED FOLLOWING`);
  }
  if (end.kind === 'unbounded-preceding') {
    throw invalid(MysqlCode.WindowFrameEndIllegal, `Window '${name}': frame end cannot be UNBOUNDED PRECEDING`);
  }
  if (sideOf(start) > sideOf(end)) throw illegalFrame(name);
  const edgeOf = (bound: FrameBound): FrameEdge => {
    if (!('offset' in bound)) return { kind: bound.kind };
    const { kind, offset } = bound;
    return { kind, expr: unit === 'rows' ? rowsEdge(offset, place) : rangeEdge(offset, kind, place) };
  };
  return { unit, start: edgeOf(start), end: edgeOf(end) };
}

const sideOf = ({ kind }: FrameBound): number => (kind === 'current-row' ? 0 : kind.endsWith('preceding') ? -1 : 1);

function rowsEdge(offset: ast.Expression, { name, context }: Place): Expr {
  if (offset.kind === 'interval')
    throw invalid(MysqlCode.WindowRowsIntervalUse, `Window '${name}': INTERVAL can only be used with RANGE frames`);
  const count = bindCount(offset, context);
  if (typeof count !== 'bigint') throw illegalFrame(name);
  return integerConstant(count);
}

function rangeEdge(offset: ast.Expression, side: 'preceding' | 'following', place: Place): Expr {
  const { binding } = place.context;
  const { expr: key, descending } = rangeKey(offset, place);
  const distance = bindDistance(offset.kind === 'interval' ? offset.value : offset, place);
  const isBelow = (side === 'preceding') !== descending;
  if (offset.kind === 'interval') {
    // Days that a shorter month lacks fall on its last, and then a later row's frame can end sooner.
    if (MONTH_UNITS.includes(offset.unit) && familyOf(key.type) !== 'date') {
      throw unsupported('a RANGE frame of months or years over a time of day');
    }
    const edge = binding.call(isBelow ? 'date_sub' : 'date_add', [key, distance], offset.unit);
    if (hasDate(key.type) ? hasDate(edge.type) : familyOf(edge.type) === 'time') return edge;
    throw unsupported('a RANGE frame of days over a TIME');
  }
  if (isFloating(key.type)) return asDouble(distance, binding);
  const edge = binding.call(isBelow ? '-' : '+', [key, distance]);
  if (isFloating(edge.type)) throw unsupported('a RANGE frame of a DOUBLE over exact numbers');
  return edge;
}

function rangeKey(offset: ast.Expression, { name, orderBy }: Place): SortKey {
  const type = orderBy.length === 1 ? orderBy[0].expr.type : undefined;
  const isNumber = type && familyOf(type) !== 'year' && isNumeric(type);
  const frame = `Window '${name}' with RANGE`;
  if (!type || !(isNumber || isTemporal(type))) {
    throw invalid(
      MysqlCode.WindowRangeFrameOrderType,
      `${frame} N PRECEDING/FOLLOWING frame requires exactly one ORDER BY expression, of numeric or temporal type`,
    );
  }
  if (isNumber && offset.kind === 'interval') {
    throw invalid(
      MysqlCode.WindowRangeFrameNumericType,
      `${frame} frame has ORDER BY expression of numeric type, INTERVAL bound value not allowed`,
    );
  }
  if (!isNumber && offset.kind !== 'interval') {
    throw invalid(
      MysqlCode.WindowRangeFrameTemporalType,
      `${frame} frame has ORDER BY expression of datetime type. Only INTERVAL bound value allowed`,
    );
  }
  return orderBy[0];
}

function bindDistance(node: ast.Expression, { name, context }: Place): Expr {
  if (node.kind === 'parameter' && !context.parameters) return integerConstant(1n);
  const distance = bindExpression(node, context);
  if (distance.kind !== 'constant')
    throw invalid(MysqlCode.WindowRangeBoundNotConstant, `Window '${name}' has a non-constant frame bound`);
  const text = distance.value === null ? undefined : valueText(distance.type, distance.value);
  // TiDB looks at the nearest signed integer.
  if (
    text === undefined ||
    /^-[1-9]/.test(text) ||
    (typeof distance.value === 'bigint' && distance.value >= 2n ** 63n)
  ) {
    throw illegalFrame(name);
  }
  if (/^\s*-/.test(text)) throw unsupported('a RANGE frame of a negative fraction');
  return distance;
}
