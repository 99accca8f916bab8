import { isUtf8 } from 'node:buffer';
import { isBinaryString } from '../../../model/column-type.js';
import type { Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { asString } from '../conversions/convert.js';
import type { Binding } from '../definition.js';
import { deriveComparisonCollation } from './collation.js';

/** The string that a function working in `charset` sees. */
export function asTextIn(charset: string, expr: Expr, binding: Binding): Expr {
  // The function holds the collation, and a bare column can be searched for.
  const text = asString(expr.kind === 'call' && expr.name === 'collate' ? expr.args[0] : expr, binding);
  if (!keepsBytes(text, charset)) throw unsupported(`a conversion from ${text.type.charset} to ${charset}`);
  return text;
}

/** Strings to compare or search, and the collation for their call. */
export function comparedTexts(args: readonly Expr[], operation: string, binding: Binding) {
  const derived = deriveComparisonCollation(args, operation, binding);
  return { texts: args.map((arg) => asTextIn(derived.charset, arg, binding)), derived };
}

/** TiDB holds all text as UTF-8, so it recodes or checks bytes that cross between text and binary. */
function keepsBytes(text: Expr, charset: string): boolean {
  const isChecked = isBinaryString(text.type) && charset !== 'binary' && charset !== 'latin1';
  if (!isChecked && !(text.type.charset === 'gbk' && charset === 'binary')) return true;
  if (text.kind !== 'constant') return false;
  const { value } = text;
  if (!(value instanceof Uint8Array)) return true;
  const highestByte = charset === 'utf8mb4' ? 0xff : charset === 'utf8' ? 0xef : 0x7f;
  return isUtf8(value) && value.every((byte) => byte <= highestByte);
}
