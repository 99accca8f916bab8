// Bad rows are found here, before they are sent, by the casts that the server would apply.
import type { Field } from 'apache-arrow';
import { ColumnReader } from '../../codec/arrow-in/column-reader.js';
import { columnTypeOf } from '../../codec/arrow-in/column-types.js';
import { lostDigitsCheck } from '../../codec/arrow-in/losses/lost-digits.js';
import { zeroDatesUnder } from '../../codec/cast/date.js';
import { RowCells } from '../../codec/row/row-cells.js';
import { parseTimeZone } from '../../codec/time-zone.js';
import { invalid } from '../../files/errors.js';
import type { BadRow, FileBatch } from '../../files/input-file.js';
import { openParent } from '../../files/storage/storage.js';
import { type ColumnType, TypeFlag } from '../../model/column-type.js';
import { messageOf, TiflightError } from '../../model/errors.js';
import { foldName, sameName } from '../../model/names.js';
import { parseStatement } from '../../sql/parser.js';
import { SERVER_ENCODING } from '../../write/definition/charsets.js';
import { buildType } from '../../write/definition/data-types.js';
import type { StoredColumn } from './target.js';

export const DEFAULT_MAX_REJECTS = 1000;

/** For a batch, the cause of each row that the table would refuse, in the order of the rows. */
export type RowCheck = (batch: FileBatch) => Map<number, string>;

function typeOf({ definition, isNullable, mayBeAutomatic }: StoredColumn): ColumnType {
  const statement = parseStatement(`CREATE TABLE t (c ${definition})`);
  if (statement.kind !== 'create-table') throw new TiflightError('internal', 'A definition did not parse as one');
  const type = buildType(statement.columns[0], SERVER_ENCODING);
  return { ...type, flags: type.flags | (isNullable || mayBeAutomatic ? 0 : TypeFlag.NotNull) };
}

interface LoadSettings {
  timeZone: string;
  sqlMode: string[];
  refusesRounding: boolean;
}

export function rowCheckOf(fields: Field[], table: StoredColumn[] | undefined, settings: LoadSettings): RowCheck {
  const [timeZone, allowZeroDates] = [parseTimeZone(settings.timeZone), zeroDatesUnder(new Set(settings.sqlMode))];
  const checks = fields.flatMap((field) => {
    const column = table?.find(({ name }) => sameName(name, field.name));
    const type = column ? typeOf(column) : columnTypeOf(field);
    const cells = new RowCells([{ type }]);
    const reader = ColumnReader.create(field.type, {
      cells,
      position: 0,
      type,
      timeZone,
      newCollations: true,
      allowZeroDates,
    });
    // Without a reader no row fits, which the server will say.
    return reader ? [{ field, type, cells, reader }] : [];
  });
  return ({ columns, length }) => {
    const causes = new Map<number, string>();
    for (const { field, type, cells, reader } of checks) {
      const data = columns.get(foldName(field.name));
      if (!data) continue;
      const [read, checkDigits] = [
        reader.bind(data),
        settings.refusesRounding ? lostDigitsCheck(field, data, type) : undefined,
      ];
      for (let row = 0; row < length; row++) {
        try {
          cells.reset();
          read(row);
          checkDigits?.(row);
        } catch (error) {
          if (!causes.has(row)) causes.set(row, `column '${field.name}': ${messageOf(error)}`);
        }
      }
    }
    return new Map([...causes].sort(([a], [b]) => a - b));
  };
}

/** The rows that a load has set aside, as JSON Lines. */
export class Rejects {
  readonly lines: string[] = [];

  constructor(
    readonly location: string,
    private readonly most = DEFAULT_MAX_REJECTS,
  ) {}

  async add(file: string, unit: 'line' | 'row', { place, cause, text }: BadRow): Promise<void> {
    this.lines.push(`${JSON.stringify({ file, [unit]: place, cause, text })}\n`);
    if (this.lines.length <= this.most) return;
    await this.save();
    const remedy = `Correct those in ${this.location}, or raise --max-rejects`;
    throw invalid(`More than ${this.most} rows are bad, so nothing was loaded. ${remedy}`);
  }

  async save(): Promise<void> {
    const { storage, path } = await openParent(this.location);
    await storage.write(path, this.lines, true);
  }
}
