import { type ColumnType, columnType, familyOf, TypeCode, TypeFlag } from '../../model/column-type.js';
import type { Column, Index } from '../../model/table.js';
import { handleColumnsOf, PHYSICAL_ID } from '../../sql/bound/handle-columns.js';
import type { TableLeaf } from '../../sql/bound/relation.js';
import type { ScannedColumn } from './dag.js';
import { UNSIGNED_BIGINT } from './tikv-types.js';

/** The type under which TiKV hands over a key's own datum: for a string its sort key, and not the text restored from it. */
function typeInKey(type: ColumnType): ColumnType {
  const family = familyOf(type);
  if (family === 'string') return columnType(TypeCode.VarChar, { flags: TypeFlag.Binary });
  return family === 'enum' || family === 'set' || family === 'bit' ? UNSIGNED_BIGINT : type;
}

/** Chooses the columns that a scan of one table names, under the ids that the query knows them by. */
export class ScannedColumns {
  constructor(
    private readonly leaf: TableLeaf,
    private readonly newId: () => number,
  ) {}

  /** The wanted ones. With none TiKV would give no rows, so then it is one that the key holds. */
  ofTable(wanted: ReadonlySet<number>): ScannedColumn[] {
    const columns = this.leaf.columns.filter(({ id }) => wanted.has(id));
    return columns.length > 0 ? columns : [this.handle()];
  }

  /** The handle, or the first column of it. */
  handle(): ScannedColumn {
    return this.known(handleColumnsOf(this.leaf.table)[0]);
  }

  /** All of the handle's columns. */
  ofHandle(): ScannedColumn[] {
    return handleColumnsOf(this.leaf.table).map((column) => this.known(column));
  }

  /** An index's columns, then the handle's. A column that comes twice, or cut short, has its id only where it is whole. */
  ofIndex(index: Index): ScannedColumn[] {
    const { handle } = this.leaf.table;
    const handleParts =
      handle.kind === 'common' ? handle.index.parts : [{ column: this.handle().column, prefixLength: -1 }];
    return this.ofParts([...index.parts, ...handleParts]);
  }

  /** For a lookup: the index's columns, and apart from them those from which a row's key is put together. */
  ofLookup(index: Index): Record<'indexed' | 'keyed', ScannedColumn[]> {
    const { table } = this.leaf;
    const keyed = handleColumnsOf(table).map(
      (column): Column => ({ ...column, type: typeInKey(column.type), originDefault: { kind: 'null' } }),
    );
    if (table.partitioning) keyed.push(PHYSICAL_ID);
    return { indexed: this.ofParts(index.parts), keyed: keyed.map((column) => ({ id: this.newId(), column })) };
  }

  private ofParts(parts: Index['parts']): ScannedColumn[] {
    const seen = new Set<number>();
    return parts.map(({ column, prefixLength }) => {
      if (prefixLength > 0 || seen.has(column.id)) return { id: this.newId(), column };
      seen.add(column.id);
      return this.known(column);
    });
  }

  private known(column: Column): ScannedColumn {
    return this.leaf.columns.find((other) => other.column.id === column.id) ?? { id: this.newId(), column };
  }
}
