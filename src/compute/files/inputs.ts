// In the worker, a job's file tables become inputs like the gateway's, whose pages come from thread.ts.
import { CatalogFolder } from '../../catalog/files/folder.js';
import { castText } from '../../codec/cast/text.js';
import type { DataFile } from '../../files/dataset/find-files.js';
import { columnType, TypeCode } from '../../model/column-type.js';
import type { CatalogFolders } from '../../model/file-table.js';
import { sameName } from '../../model/names.js';
import { usesOnly } from '../../planner/columns.js';
import { columnRef, type Expr, idsOf } from '../../sql/bound/expr.js';
import type { FileRows, Relation } from '../../sql/bound/relation.js';
import { mapInputs, stepsOf } from '../../sql/bound/relation-tree.js';
import { compileExpr } from '../../sql/functions/evaluate.js';
import { isVolatile } from '../../sql/functions/table.js';
import type { ComputeJob, InputLeaf } from '../job.js';
import type { FileScan } from './thread.js';

/** Calls `run` with a job that has only inputs, and fails if the files have changed before or during that. */
export async function withFileInputs(
  job: ComputeJob,
  catalogs: CatalogFolders,
  run: (job: ComputeJob, scans: ReadonlyMap<number, FileScan>) => Promise<void>,
): Promise<void> {
  const steps = stepsOf(job.relation);
  const tables = steps.filter((step) => step.kind === 'file');
  const scans = new Map<number, FileScan>();
  if (tables.length === 0) return run(job, scans);
  const filesOf = async ({ source }: FileRows) =>
    (await CatalogFolder.open(source.catalog, catalogs)).unchangedFiles(source);
  const files = await Promise.all(tables.map(filesOf));
  const firstIndex = steps.reduce((next, step) => (step.kind === 'input' ? Math.max(next, step.index + 1) : next), 0);
  const rewrite = (relation: Relation<InputLeaf>, conditions: Expr[]): Relation<InputLeaf> => {
    if (relation.kind === 'input') return relation;
    if (relation.kind !== 'file') {
      const above = relation.kind === 'filter' ? [...conditions, ...relation.conditions] : [];
      return mapInputs<InputLeaf, InputLeaf>(relation, (input) => rewrite(input, above));
    }
    const { source, fields, estimatedRows } = relation;
    const index = firstIndex + scans.size;
    const skippedPaths = ruledOut(relation, files[tables.indexOf(relation)], conditions);
    scans.set(index, { source, names: fields?.map(({ name }) => name), skippedPaths });
    // An input needs a column even to be counted. No statement has an id as high as this.
    const spare = columnRef(2 ** 40 + index, columnType(TypeCode.LongBlob));
    return { kind: 'input', index, columns: relation.columns.length > 0 ? relation.columns : [spare], estimatedRows };
  };
  const [outcome] = await Promise.allSettled([run({ ...job, relation: rewrite(job.relation, []) }, scans)]);
  await Promise.all(tables.map(filesOf));
  if (outcome.status === 'rejected') throw outcome.reason;
}

/** The files whose partition values fail a condition. */
function ruledOut({ fields = [], columns }: FileRows, files: DataFile[], conditions: Expr[]): Set<string> {
  const keys = fields.flatMap(({ name }, at) => {
    const level = files[0].partitions.findIndex(({ key }) => sameName(key, name));
    return level < 0 ? [] : [{ ...columns[at], level }];
  });
  const ids = idsOf(keys);
  const tests = conditions
    .filter((it) => usesOnly(it, new Set(ids)) && !isVolatile(it))
    .map((it) => compileExpr(it, ids));
  const fails = ({ partitions }: DataFile): boolean => {
    try {
      const row = keys.map(({ level, type }) => {
        const { value } = partitions[level];
        return value === null ? null : castText(type, value);
      });
      return tests.some((test) => !test(row));
    } catch {
      // The query raises it, if a row gets that far.
      return false;
    }
  };
  return new Set(files.filter(fails).map(({ entry }) => entry.path));
}
