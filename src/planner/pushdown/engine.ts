import { familyOf } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { TiflashUse } from '../../model/read-options.js';
import { columnIdsOf, type Expr } from '../../sql/bound/expr.js';
import type { Access, AccessRequest } from '../access/access.js';
import { chooseAccess } from '../access/choose-access.js';
import type { PlanContext } from '../context.js';
import { type Aggregation, whyNoPartial } from './partial-aggregate.js';
import { whyNoPartialOnTiflash, whyNotOnTiflash } from './tiflash-expr.js';
import { whyNotPushed } from './tikv-expr.js';

/** A range of handles with fewer rows is read faster by TiKV. */
const WIDE_ROWS = 100_000;

export const WRITTEN = 'the transaction has written to the table';

export interface EngineChoice {
  access: Access;
  /** Absent for TiKV. */
  tiflash?: TiflashUse;
  /** For EXPLAIN, where the table has a replica. */
  reason?: string;
}

/** The engine that a table is read from, and the way to its rows there. */
export function chooseEngine(
  request: AccessRequest,
  aggregation: Aggregation | undefined,
  context: PlanContext,
): EngineChoice {
  const { leaf } = request;
  const { table } = leaf;
  const engines = context.settings.isolationReadEngines;
  const mayFallBack = engines.includes('tikv');
  const access = chooseAccess(request);
  // As in TiDB, the setting does not cover the system's own tables.
  if (table.database.name === 'mysql' || (mayFallBack && !table.tiflashIds)) return { access };
  if (!engines.includes('tiflash')) return { access, reason: 'isolation_read_engines leaves out TiFlash' };
  const obstacle = whyNotReadable(request, context);
  if (obstacle && !mayFallBack) {
    const problem = `No access path for table '${table.name}' with isolation_read_engines = 'tiflash': ${obstacle}`;
    throw new TiflightError('invalid', problem, { remedy: "Add 'tikv' to the setting", mysqlCode: MysqlCode.Internal });
  }
  const reason = obstacle ?? (mayFallBack ? whyTikvSuits(request, access, aggregation, context) : undefined);
  if (reason) return { access, reason };
  return {
    access: chooseAccess({ ...request, leaf: { ...leaf, allowedPaths: ['handle'] }, top: undefined, order: undefined }),
    tiflash: { schemaVersion: context.schemaVersion ?? 0, mayFallBack },
    reason: mayFallBack
      ? 'a wide scan; TiKV reads the regions that TiFlash fails on'
      : 'isolation_read_engines leaves out TiKV',
  };
}

function whyNotReadable({ leaf, physicalIds, wanted, conditions }: AccessRequest, { writtenViews }: PlanContext) {
  const { table, allowedPaths, columns } = leaf;
  if (!table.tiflashIds) return 'it has no TiFlash replica';
  if (physicalIds.some((id) => !table.tiflashIds?.includes(id))) return 'its TiFlash replica is not available yet';
  if (writtenViews?.has(table.id)) return WRITTEN;
  if (!allowedPaths.includes('handle')) return 'a hint asks for an index';
  const used = columnIdsOf(conditions, new Set(wanted));
  // A SET is asked for as an integer, which TiFlash would find at odds with its own schema.
  const odd = columns.find(({ id, column }) => used.has(id) && ['set', 'vector'].includes(familyOf(column.type)));
  return odd && `the type of '${odd.column.name}' is not read from TiFlash`;
}

function whyTikvSuits(
  { top }: AccessRequest,
  access: Access,
  aggregation: Aggregation | undefined,
  { settings }: PlanContext,
) {
  const isNarrowed = access.exact.length + access.inexact.length > 0;
  if (access.isPoints || (isNarrowed && (access.index || access.estimatedRows < WIDE_ROWS)))
    return 'keys narrow the read';
  if (top) return 'only the first rows are wanted';
  const whyNotOnTikv = (expr: Expr) => whyNotPushed(expr, settings.unsupportedPushdownExprs);
  const lost = access.remaining.filter((condition) => !whyNotOnTikv(condition)).map(whyNotOnTiflash);
  if (aggregation && !whyNoPartial(aggregation, whyNotOnTikv)) lost.push(whyNoPartialOnTiflash(aggregation));
  return lost.find(Boolean);
}
