// A spreadsheet runs a cell that begins like a formula, and an apostrophe before it stops that. Text that has
// apostrophes before a formula gets one more, so that taking one off always gives the text back.

const NEEDS_QUOTES = /[",;|\t\r\n]|^\s|\s$|^$|^\\N$/;
const FORMULA = /^'*(?:[\t\r]|\s*[=+\-@＝＋－＠])/;
const PLAIN_NUMBER = /^'*[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

const needsGuard = (text: string): boolean => FORMULA.test(text) && !PLAIN_NUMBER.test(text);

/** A guarded cell is always in quotes, which tells it from most apostrophes in other people's files. */
export function csvCell(text: string, guardsFormula: boolean): string {
  const guard = guardsFormula && needsGuard(text) ? "'" : '';
  return guard || NEEDS_QUOTES.test(text) ? `"${guard}${text.replaceAll('"', '""')}"` : text;
}

export const withoutGuard = (cell: string): string => (cell[0] === "'" && needsGuard(cell) ? cell.slice(1) : cell);
