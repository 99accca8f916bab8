const ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** A terminal would act on control characters. */
export const printable = (text: string | null): string =>
  text?.replace(/\p{Cc}/gu, (mark) => ESCAPES[mark] ?? `\\x${mark.charCodeAt(0).toString(16).padStart(2, '0')}`) ??
  'NULL';

/** Keeps the line breaks, and begins each later line with `indent`. */
export const printableLines = (text: string | null, indent = ''): string =>
  text?.split('\n').map(printable).join(`\n${indent}`) ?? printable(null);
