import { MysqlCode } from '../../../model/mysql-codes.js';
import { foldName } from '../../../model/names.js';
import type { NamedWindow, WindowSpec } from '../../ast/query.js';
import { invalid } from '../../errors.js';

/** With what it takes from the window that it adds to. */
export type ResolvedSpec = Omit<WindowSpec, 'base'> & { name: string };

const UNNAMED = '<unnamed window>';

/** The windows of a WINDOW clause. */
export class WindowSpecs {
  private readonly byName = new Map<string, NamedWindow>();

  constructor(windows: readonly NamedWindow[]) {
    for (const window of windows) {
      if (this.byName.has(foldName(window.name)))
        throw invalid(MysqlCode.WindowDuplicateName, `Window '${window.name}' is defined twice`);
      this.byName.set(foldName(window.name), window);
    }
  }

  all(): ResolvedSpec[] {
    return [...this.byName.keys()].map((name) => this.named(name, []));
  }

  resolve(over: WindowSpec | string): ResolvedSpec {
    return typeof over === 'string' ? this.named(over, []) : this.merged({ ...over, name: UNNAMED }, []);
  }

  private named(name: string, path: readonly NamedWindow[]): ResolvedSpec {
    const window = this.byName.get(foldName(name));
    if (!window) throw invalid(MysqlCode.WindowNoSuchWindow, `Window name '${name}' is not defined`);
    if (path.includes(window))
      throw invalid(MysqlCode.WindowCircularityInWindowGraph, 'There is a circularity in the window dependency graph');
    return this.merged({ ...window.spec, name: window.name }, [...path, window]);
  }

  private merged({ base: baseName, ...own }: WindowSpec & { name: string }, path: NamedWindow[]): ResolvedSpec {
    if (baseName === undefined) return own;
    const base = this.named(baseName, path);
    if (base.frame) {
      throw invalid(
        MysqlCode.WindowNoInherentFrame,
        `Window '${base.name}' has a frame definition, so cannot be referenced by another window`,
      );
    }
    if (own.partitionBy.length > 0)
      throw invalid(
        MysqlCode.WindowNoChildPartitioning,
        'A window which depends on another cannot define partitioning',
      );
    if (own.orderBy.length > 0 && base.orderBy.length > 0) {
      throw invalid(
        MysqlCode.WindowNoRedefineOrderBy,
        `Window '${own.name}' cannot inherit '${base.name}' since both contain an ORDER BY clause`,
      );
    }
    return { ...own, partitionBy: base.partitionBy, orderBy: [...base.orderBy, ...own.orderBy] };
  }
}
