import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TiflightError } from '../../src/model/errors.js';
import { parseExpression, parseStatement } from '../../src/sql/parser.js';
import { readRecording, recordingPath } from '../support/recordings.js';
import { errorOf, nodesOf, print } from './tree.js';

const schema = readFileSync(recordingPath('fixture/schema.sql'), 'utf8').split('\n').filter(Boolean);
const queries = readRecording('fixture/queries.jsonl.gz');
const writes = readRecording('writes.jsonl.gz');
const isSyntaxError = ({ error }) => error?.code === 1064;
const valid = [
  ...schema,
  ...queries.filter((query) => !isSyntaxError(query)).map(({ sql }) => sql),
  ...writes.flatMap(({ ddl, setup, sql }) => [ddl, ...(setup ?? []), sql]),
];
const short = valid.filter((text) => text.length < 1000);

test('every statement that TiDB took parses, and is modelled', () => {
  const others = valid.map((text) => parseStatement(text)).filter(({ kind }) => kind === 'other');
  expect(others).toEqual([]);
});

test("TiDB's syntax errors are ours", () => {
  const codes = queries.filter(isSyntaxError).map(({ sql }) => errorOf(() => parseStatement(sql))?.mysqlCode);
  expect(codes).toEqual([1064, 1064]);
});

test('the text of an unaliased computed field is the name that TiDB gave it', () => {
  const computed = new Set(['binary', 'call', 'aggregate', 'window', 'cast', 'case', 'logical', 'subquery']);
  const names = queries.flatMap(({ sql, columns }) => {
    const fields = columns ? (parseStatement(sql).fields ?? []) : [];
    if (fields.some(({ kind }) => kind === 'wildcard')) return [];
    return fields.flatMap(({ alias, expression, text }, at) =>
      alias === undefined && computed.has(expression.kind) ? [[text, columns[at].name]] : [],
    );
  });
  expect(names.length).toBeGreaterThan(500);
  expect(names.filter(([ours, theirs]) => ours !== theirs)).toEqual([]);
});

test("a span lies within its parent's, and an operator's parses to the same tree", () => {
  const operators = new Set(['binary', 'unary', 'logical', 'between', 'in', 'like', 'is', 'case']);
  const wrong = short.filter((text) =>
    [...nodesOf(parseStatement(text))].some(({ node, parent = node }) => {
      const { start, end } = node.span;
      if (start >= end || start < parent.span.start || end > parent.span.end) return true;
      return operators.has(node.kind) && print(parseExpression(text.slice(start, end))) !== print(node);
    }),
  );
  expect(wrong).toEqual([]);
});

test('a damaged statement parses or gives a TiflightError', () => {
  const split = (text) => text.match(/\w+|\s+|./gsu);
  const piece = fc.oneof(
    fc.constantFrom(...new Set(short.flatMap(split).filter((word) => !/[a-z\d]/.test(word)))),
    fc.constantFrom(...`( ) , . ; ' " \` \\ @ @@ ? /* */ /*! -- { } 0x 1e`.split(' '), ''),
    fc.string({ unit: 'binary', maxLength: 3 }),
  );
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), piece), { minLength: 1, maxLength: 3 });
  const options = fc.record({
    ansiQuotes: fc.boolean(),
    pipesAsConcat: fc.boolean(),
    noBackslashEscapes: fc.boolean(),
  });
  const property = fc.property(fc.constantFrom(...short), edits, options, (text, changes, mode) => {
    const pieces = split(text);
    for (const [at, removed, added] of changes) pieces.splice(at % (pieces.length + 1), removed, added);
    const error = errorOf(() => parseStatement(pieces.join(''), mode));
    return error === undefined || (error instanceof TiflightError && error.kind === 'invalid');
  });
  expect(fc.check(property, { seed: 1064, numRuns: 5000 }).counterexample).toBeNull();
});
