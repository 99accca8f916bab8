import { TiflightError } from '../../../model/errors.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { CATALOG_NAME, sameName } from '../../../model/names.js';
import type { ResultColumn } from '../../../model/result-column.js';
import type { ColumnReference } from '../../ast/expression.js';
import type { Wildcard } from '../../ast/query.js';
import { columnIdsOf, type Expr } from '../../bound/expr.js';
import { invalid, notFound } from '../../errors.js';
import type { OuterColumns } from '../environment.js';
import { ambiguousColumn, type Clause, unknownColumn, writtenName } from '../errors.js';

export interface SourceColumn {
  name: string;
  /** Worked out when asked for, so that a virtual column which cannot be bound fails only the queries that name it. */
  expr(): Expr;
  origin?: ResultColumn['origin'];
  /** Of a derived table's column: that of the table whose column it passes on. */
  database?: string | undefined;
  /** It can be named, but `*` leaves it out. */
  isImplicit?: boolean;
  /** It belongs to a block around this one. */
  isOuter?: boolean;
}

/** One item of a FROM clause, as names see it. */
export interface FromItem {
  /** The alias, if there is one. */
  name: string;
  database?: string;
  columns: SourceColumn[];
  /** Sets of NOT NULL columns in which no two rows agree. */
  keys: SourceColumn[][];
}

/** What a FROM clause offers to names. */
export interface Namespace {
  sources: FromItem[];
  /** What a name without a table can mean, in the order of `*`. Of two columns that USING joins, only one is here. */
  columns: SourceColumn[];
}

/** The columns that a query block can name: those of its own sources, and failing that those of the blocks around it. */
export class Scope {
  readonly sources: readonly FromItem[];
  /** The columns of the blocks around that have been named so far. Each has one value for all of this block's rows. */
  readonly outerIds = new Set<number>();

  constructor(
    private readonly names: Namespace,
    private readonly outer?: OuterColumns,
  ) {
    this.sources = names.sources;
  }

  /** Among this block's own sources. */
  find(reference: ColumnReference, clause: Clause): SourceColumn | undefined {
    const found = this.candidates(reference);
    if (found.length > 1) throw ambiguousColumn(writtenName(reference), clause);
    return found[0];
  }

  /** As `find`, for the clauses in which the select list can still settle an ambiguous name. */
  findUnique(reference: ColumnReference): SourceColumn | undefined {
    const found = this.candidates(reference);
    return found.length === 1 ? found[0] : undefined;
  }

  /** Whether it is the one of two columns that USING has joined which only a qualified name can reach. */
  isRedundant(column: SourceColumn): boolean {
    return !this.names.columns.includes(column);
  }

  findOuter(reference: ColumnReference): SourceColumn | undefined {
    const expr = this.outer?.(reference);
    if (!expr) return undefined;
    columnIdsOf([expr], this.outerIds);
    return { name: reference.name, expr: () => expr, isOuter: true };
  }

  /** Also true of a name that a block around this one has, but does not show in the clause at hand. */
  mayBeOuter(reference: ColumnReference): boolean {
    try {
      return this.findOuter(reference) !== undefined;
    } catch (error) {
      if (error instanceof TiflightError && error.mysqlCode === MysqlCode.BadField) return true;
      throw error;
    }
  }

  lookUp(reference: ColumnReference, clause: Clause): SourceColumn | undefined {
    return this.find(reference, clause) ?? this.findOuter(reference);
  }

  resolve(reference: ColumnReference, clause: Clause): SourceColumn {
    const column = this.lookUp(reference, clause);
    if (column) return column;
    const candidates = reference.table ? [] : this.names.columns.map(({ name }) => name);
    throw unknownColumn(writtenName(reference), clause, candidates);
  }

  expand(wildcard: Wildcard): SourceColumn[] {
    const columns = this.columnsUnder(wildcard).filter(({ isImplicit }) => !isImplicit);
    if (columns.length > 0) return columns;
    throw wildcard.table
      ? notFound(MysqlCode.BadTable, `Unknown table '${wildcard.table}'`)
      : invalid(MysqlCode.NoTablesUsed, 'No tables used');
  }

  private candidates(reference: ColumnReference): SourceColumn[] {
    return this.columnsUnder(reference).filter(({ name }) => sameName(name, reference.name));
  }

  private columnsUnder(name: ColumnReference | Wildcard): SourceColumn[] {
    return name.table === undefined ? this.names.columns : this.qualified(name);
  }

  private qualified({ catalog, database, table }: ColumnReference | Wildcard): SourceColumn[] {
    const matches = (written: string | undefined, actual = '') => written === undefined || sameName(written, actual);
    if (!matches(catalog, CATALOG_NAME)) return [];
    const named = this.sources.filter((source) => matches(table, source.name));
    // TiDB lets a derived table's column keep the database of its own table, and writes views so.
    return named.flatMap((source) =>
      source.database !== undefined || database === undefined
        ? source.columns.filter(() => matches(database, source.database))
        : source.columns.filter((column) => matches(database, column.database)),
    );
  }
}
