// The way from SQL text to a typed query has three parts. This parser, a recursive descent in syntax/, makes the tree of
// ast/ and knows no tables. binder/ resolves its names and types, and gives the relations and expressions of bound/.
// functions/ says what each function and operator means. None of them does I/O. The grammar is a subset of TiDB's
// pkg/parser/parser.y.

import type { Expression } from './ast/expression.js';
import type { Node } from './ast/node.js';
import type { Statement } from './ast/statement.js';
import { Cursor } from './syntax/cursor.js';
import { checkHeight } from './syntax/depth.js';
import { syntaxError } from './syntax/errors.js';
import * as expressions from './syntax/expression.js';
import type { ParseOptions } from './syntax/lexer.js';
import { parseStatementBody } from './syntax/statement.js';

export type { ParseOptions };

/** Parses exactly one statement of TiDB's dialect. Semicolons may follow it. */
export function parseStatement(text: string, options: ParseOptions = {}): Statement {
  const cursor = new Cursor(text, options);
  const body = parseStatementBody(cursor);
  if (!cursor.atEnd()) cursor.failAlternatives('the end of the statement');
  while (cursor.key === ';') cursor.next();
  if (!cursor.atEnd()) throw syntaxError(text, cursor.start, 'a second statement begins here; send one at a time');
  const parameterCount = cursor.tokens.filter(({ kind }) => kind === 'parameter').length;
  return checked(text, { ...body, parameterCount });
}

/** Parses an expression that stands alone, as in the definition of a generated column or a partitioned table. */
export function parseExpression(text: string, options: ParseOptions = {}): Expression {
  const cursor = new Cursor(text, options);
  const expression = expressions.parseExpression(cursor);
  if (cursor.peek().kind !== 'end') cursor.fail('an operator or the end of the expression');
  return checked(text, expression);
}

function checked<Tree extends Node>(text: string, tree: Tree): Tree {
  checkHeight(text, tree);
  return tree;
}
