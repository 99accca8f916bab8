import { MysqlCode } from '../../../model/mysql-codes.js';
import { foldName } from '../../../model/names.js';
import type { Index, Table } from '../../../model/table.js';
import type { IndexHint } from '../../ast/query.js';
import type { TableLeaf } from '../../bound/relation.js';
import { notFound } from '../../errors.js';

type Path = Index | 'handle';

/** TiDB ignores a hint that has a FOR clause, and scans the table if hints leave nothing. */
export function applyIndexHints(table: Table, hints: IndexHint[]): Pick<TableLeaf, 'allowedPaths' | 'isHinted'> {
  const clustered = table.handle.kind === 'common' ? table.handle.index.id : undefined;
  const indexes = table.indexes.filter(({ id, isPublic, isInvisible }) => isPublic && !isInvisible && id !== clustered);
  const named = ({ indexes: names }: IndexHint) => names.map((name) => pathNamed(name, table, indexes));
  const heeded = hints.filter(({ scope }) => scope === undefined);
  const ignored = heeded.filter(({ action }) => action === 'ignore').flatMap(named);
  const chosen = heeded
    .filter(({ action }) => action !== 'ignore')
    .flatMap((hint): Path[] => (hint.indexes.length > 0 ? named(hint) : ['handle']));
  const candidates: Path[] = chosen.length > 0 ? [...new Set(chosen)] : ['handle', ...indexes];
  const allowedPaths = candidates.filter((path) => path === 'handle' || !ignored.includes(path));
  return { allowedPaths: allowedPaths.length > 0 ? allowedPaths : ['handle'], isHinted: chosen.length > 0 };
}

/** The start of a name will do, if only one index has it. */
function pathNamed(written: string, table: Table, indexes: Index[]): Path {
  const name = foldName(written);
  if (name === 'primary' && table.handle.kind !== 'rowid') return 'handle';
  const begun = indexes.filter((index) => foldName(index.name).startsWith(name));
  const index = begun.length === 1 ? begun[0] : begun.find((it) => foldName(it.name) === name);
  if (index) return index;
  throw notFound(MysqlCode.KeyDoesNotExist, `Key '${written}' doesn't exist in table '${table.name}'`);
}
