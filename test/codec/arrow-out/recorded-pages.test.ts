import { describe, expect, it } from 'vitest';
import { tipb } from '#proto';
import { PageConverter } from '../../../src/codec/arrow-out/page-converter.js';
import { arrowSchema } from '../../../src/codec/arrow-out/schema.js';
import { columnType, TypeCode } from '../../../src/model/column-type.js';
import { arrivedRows, recordedRows, tableOfFrames } from '../../support/answers.js';
import { fromHex, readRecording } from '../../support/recordings.js';

const answers = new Map(readRecording('fixture/queries.jsonl.gz').map((query) => [query.sql, query]));
const cases = readRecording('wire/coprocessor.jsonl.gz');

/** The table and columns of a plain scan, from the statement or the note of its recording. */
function subjectOf({ sql, note, dag_json: dag }) {
  if (dag.executors.length > 1 || !dag.executors[0].tbl_scan) return undefined;
  const [, list, table] =
    /^SELECT (\*|[\w, ]+) FROM (`.+`|\w+) USE INDEX \(\)$/.exec(sql) ?? /^()(\w+) in TypeDefault$/.exec(note) ?? [];
  const answer = table && answers.get(`SELECT * FROM ${table.startsWith('`') ? table : `\`${table}\``}`);
  // TiDB works out virtual columns itself, so its pages do not hold their values.
  if (!answer || /g_generated/.test(table)) return undefined;
  const names = list && list !== '*' ? list.split(', ') : answer.columns.map(({ name }) => name);
  const positions = names.map((name) => answer.columns.findIndex((column) => column.name === name));
  if (positions.includes(-1)) return undefined;
  return {
    columns: positions.map((at) => answer.columns[at]),
    rows: answer.rows.map((row) => positions.map((at) => row[at])),
  };
}

function resultColumns({ executors, output_offsets: offsets }, answer) {
  return answer.columns.map(({ name, binary }, at) => {
    const info = executors[0].tbl_scan.columns[offsets[at]];
    const charset = binary ? 'binary' : 'utf8mb4';
    const details = {
      flags: info.flag,
      length: info.columnLen,
      scale: info.decimal,
      elements: info.elems ?? [],
      charset,
    };
    return { name, type: columnType(info.tp, details) };
  });
}

const statements = cases
  .filter(({ id }) => id.endsWith('.1'))
  .map((first) => ({
    id: first.id,
    pages: cases.filter(({ id }) => id.startsWith(first.id.slice(0, -1))),
    answer: subjectOf(first),
  }))
  .filter(({ id, answer }) => answer && /^(scan|without-set|type-default|made-encodings)/.test(id));

describe("TiKV's recorded pages become TiDB's recorded answers", () => {
  it('covers both encodings and every type', () => {
    const types = (encoding) =>
      new Set(
        statements
          .filter(({ pages }) => pages[0].response_json.encode_type === encoding)
          .flatMap(({ pages, answer }) => resultColumns(pages[0].dag_json, answer).map(({ type }) => type.code)),
      );
    const stored = Object.values(TypeCode).filter((code) => code !== TypeCode.Null && code !== TypeCode.VarString);
    expect(types('TypeDefault')).toEqual(new Set(stored));
    expect(types('TypeChunk')).toEqual(new Set(stored.filter((code) => code !== TypeCode.Set)));
  });

  it.each(statements)('$id', ({ pages, answer }) => {
    const columns = resultColumns(pages[0].dag_json, answer).map((column) => ({ ...column, zeroDates: 'null' }));
    const converter = new PageConverter(columns);
    const batches = pages.flatMap(({ response }) => {
      const { chunks, encodeType } = tipb.SelectResponse.decode(fromHex(response));
      const encoding = encodeType === tipb.EncodeType.TypeChunk ? 'chunk' : 'datum';
      const frames = converter.frames({ encoding, chunks: chunks.map(({ rowsData }) => rowsData) });
      return tableOfFrames(arrowSchema(columns), frames).batches;
    });
    expect(arrivedRows(batches, answer.columns)).toEqual(recordedRows(answer));
  });
});
