import type { ColumnType } from '../../model/column-type.js';
import type { ColumnRef, Expr } from '../../sql/bound/expr.js';
import type { Evaluator } from '../../sql/functions/definition.js';
import type { InputLeaf } from '../job.js';
import { Fences } from './fence.js';
import { type Layout, type Storage, storageOf } from './storage.js';

/** A piece of SQL, and the type of its values. */
export interface Term {
  sql: string;
  type: ColumnType;
}

/** JavaScript that the SQL calls for each row. */
interface Callback {
  args: Layout[];
  result: Layout;
  /** A callback may be made and then not used, so it is compiled when it is first called. */
  compile(): Evaluator;
}

export interface InputShape {
  layouts: Layout[];
  estimatedRows: number | undefined;
  /** With the copies that are in no table. */
  cached?: InputLeaf['cached'];
  /** Of a cached input: the conditions on its own columns that its rows go on to. */
  filter?: { columns: ColumnRef[]; conditions: Expr[] };
}

export const INPUT_FUNCTION = 'read_input';

/** Each takes a callback's number and then its arguments. */
export const callbackFunction = (result: Storage, isVolatile: boolean): string =>
  `${isVolatile ? 'volatile' : 'callback'}_${result.toLowerCase()}`;

export const columnName = (id: number): string => (id < 0 ? `p${-id}` : `c${id}`);

/** The state of one job's translation: all that its SQL refers to by number. */
export class Translation {
  readonly callbacks: Callback[] = [];
  readonly inputs = new Map<number, InputShape>();
  /** The inputs that are read more than once. Each is read into a table first. */
  readonly keptInputs = new Set<number>();
  readonly fences = new Fences();
  /** The columns of the queries around the one that is being translated. */
  outerIds: ReadonlySet<number> = new Set();
  private names = 0;

  constructor(
    readonly isExact: boolean,
    readonly newCollations: boolean,
    /** DuckDB's tables that hold copies from the column cache, by the copies' ids. */
    readonly residentTables: ReadonlyMap<number, string> = new Map(),
  ) {}

  newName(): string {
    return `s${this.names++}`;
  }

  layoutOf(type: ColumnType): Layout {
    return { type, storage: this.storageOf(type) };
  }

  storageOf(type: ColumnType): Storage {
    return storageOf(type, this.isExact);
  }

  cast(sql: string, type: ColumnType): string {
    return `CAST(${sql} AS ${this.storageOf(type)})`;
  }

  call(args: Term[], type: ColumnType, compile: () => Evaluator, isVolatile = false): string {
    const result = this.layoutOf(type);
    const number = this.callbacks.push({ args: args.map((arg) => this.layoutOf(arg.type)), result, compile }) - 1;
    return `${callbackFunction(result.storage, isVolatile)}(${[number, ...args.map(({ sql }) => sql)].join(', ')})`;
  }

  /** SQL that fails the query if a row reaches it. */
  fail(type: ColumnType, error: () => Error): string {
    const raise = () => {
      throw error();
    };
    return this.call([], type, () => raise, true);
  }
}
