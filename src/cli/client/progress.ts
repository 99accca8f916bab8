import type { Progress } from '../../transfer/progress.js';

const REDRAW_MS = 200;
const BAR_WIDTH = 24;
const CLEAR_LINE = '\r\x1b[K';

export const countOf = (count: number, noun: string): string =>
  `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;

export const countRows = (rows: number): string => countOf(rows, 'row');

export const elapsedText = (start: number): string => `${((performance.now() - start) / 1000).toFixed(2)} s`;

/** `fraction` is 0 until something is known of the whole. */
export function progressLine(rows: number, fraction: number, seconds: number): string {
  const filled = Math.floor(fraction * BAR_WIDTH);
  const bar = `[${'#'.repeat(filled).padEnd(BAR_WIDTH, '-')}] ${Math.floor(fraction * 100)}%`;
  const left = Math.ceil((seconds * (1 - fraction)) / fraction);
  const clock = fraction > 0 ? `${Math.floor(left / 60)}:${String(left % 60).padStart(2, '0')}` : '-:--';
  return `${bar}  ${countRows(rows)}  ${countRows(Math.round(rows / seconds))}/s  ${fraction < 1 ? `${clock} left` : 'finishing'}`;
}

/** On a terminal, shows how far `work` has come, and then the summary that it gives. */
export async function withProgress(
  work: (progress: Progress) => Promise<string>,
  summarises?: 'always',
): Promise<void> {
  const { stderr } = process;
  const progress = { rows: 0, fraction: 0 };
  if (!stderr.isTTY) {
    const summary = await work(progress);
    if (summarises) stderr.write(`${summary}\n`);
    return;
  }
  const start = performance.now();
  const timer = setInterval(() => {
    const line = progressLine(progress.rows, progress.fraction, (performance.now() - start) / 1000);
    stderr.write(CLEAR_LINE + line.slice(0, (stderr.columns || 80) - 1));
  }, REDRAW_MS);
  const summary = await work(progress).finally(() => {
    clearInterval(timer);
    stderr.write(CLEAR_LINE);
  });
  stderr.write(`${summary} in ${elapsedText(start)}\n`);
}
