import { readFile, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';

export const HISTORY_LINES = 1000;
/** Also the keys in the URL of a BACKUP or an IMPORT. */
const SECRET = /identified|password|secret|token|(access|account)[-_]key|_(en|de)crypt/i;

/** The shell's statements, a line each, newest first. A file that cannot be used only means that none are kept. */
export class History {
  private constructor(
    private readonly path: string,
    readonly lines: string[],
  ) {}

  static async open(path = process.env.TIFLIGHT_HISTORY ?? join(homedir(), '.tiflight_history')): Promise<History> {
    const lines = (await readFile(path, 'utf8').catch(() => '')).split('\n').filter(Boolean);
    const history = new History(path, lines.slice(-HISTORY_LINES).reverse());
    if (lines.length > 2 * HISTORY_LINES) await history.write(lines.slice(-HISTORY_LINES), 'w');
    return history;
  }

  async add(statement: string): Promise<void> {
    if (statement === this.lines[0] || SECRET.test(statement)) return;
    this.lines.unshift(statement);
    this.lines.splice(HISTORY_LINES);
    await this.write([statement], 'a');
  }

  private write(lines: readonly string[], flag: 'a' | 'w'): Promise<void> {
    return writeFile(this.path, `${lines.join('\n')}\n`, { flag, mode: 0o600 }).catch(() => {});
  }
}
