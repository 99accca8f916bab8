import { type CompleterResult, createInterface, type Interface } from 'node:readline';
import stringWidth from 'string-width';
import type { Connection } from '../../../client/connection.js';
import { onAbort } from '../../../util/abort.js';
import type { SqlFlags } from '../arguments.js';
import { explain } from '../errors.js';
import { printableLines } from '../output/printable.js';
import { Runner } from '../runner.js';
import { complete } from './completion.js';
import { GREETING, HELP } from './help.js';
import { HISTORY_LINES, History } from './history.js';
import { oneLine } from './one-line.js';
import { Prompt } from './prompt.js';
import { serverNames } from './server-names.js';

const CONTINUATION = '-> ';
const ASKS_TO_QUIT = /^\s*(exit|quit|\\q)\s*;?\s*$/i;
const ASKS_FOR_HELP = /^\s*(help|\\h|\\?\?)\s*;?\s*$/i;

export async function runShell(connection: Connection, flags: SqlFlags, signal: AbortSignal): Promise<void> {
  // This also tells of a wrong address or login now, and not after a statement has been typed.
  const [[database, autocommit]] = await connection.rows('SELECT DATABASE(), @@autocommit', signal);
  const runner = new Runner(connection, flags);
  await runner.learnSqlMode(signal);
  const prompt = new Prompt([database ?? ''], autocommit !== '0');
  await new Shell(connection, flags, runner, prompt, await History.open(), signal).run();
}

class Shell {
  private readonly terminal: Interface;
  /** Readline's own list, to which it adds each line. */
  private readonly recalled: string[];
  /** The lines of the statement so far. */
  private readonly typed: string[] = [];
  private running: AbortController | undefined;
  private isClosed = false;

  constructor(
    private readonly connection: Connection,
    private readonly flags: SqlFlags,
    private readonly runner: Runner,
    private readonly prompt: Prompt,
    private readonly history: History,
    signal: AbortSignal,
  ) {
    this.recalled = [...history.lines];
    this.terminal = createInterface({
      input: process.stdin,
      output: process.stderr,
      history: this.recalled,
      historySize: HISTORY_LINES,
      signal,
      completer: (line: string, done: (error: null, result: CompleterResult) => void) =>
        void this.complete(line).then((result) => done(null, result)),
    });
    this.terminal.once('close', () => {
      this.isClosed = true;
    });
    this.terminal.on('SIGINT', () => (this.running ? this.running.abort() : this.dropStatement()));
    onAbort(signal, () => this.running?.abort());
  }

  async run(): Promise<void> {
    process.stderr.write(GREETING);
    this.showPrompt();
    for await (const line of this.terminal) {
      const isFirst = !this.runner.splitter.isOpen;
      if (isFirst && ASKS_TO_QUIT.test(line)) break;
      if (isFirst && ASKS_FOR_HELP.test(line)) process.stderr.write(HELP);
      else await this.enter(line);
      if (!this.runner.splitter.isOpen) await this.remember();
      this.showPrompt();
    }
    this.terminal.close();
  }

  private async enter(line: string): Promise<void> {
    const { runner, prompt } = this;
    this.typed.push(line);
    this.running = new AbortController();
    const { signal } = this.running;
    try {
      for (const statement of await runner.split(`${line}\n`, signal)) {
        await runner.run(statement, signal).catch((error) => {
          prompt.failed(statement.text, runner.splitter.options, error);
          throw error;
        });
        prompt.succeeded(statement.text, runner.splitter.options);
      }
    } catch (error) {
      process.stderr.write(`${printableLines(explain(error))}\n`);
    }
    this.running = undefined;
  }

  /** Never fails: a Tab that finds nothing does nothing. */
  private complete(line: string): Promise<CompleterResult> {
    const list = serverNames(this.connection, this.flags, this.prompt.place);
    const after = this.terminal.line.slice(line.length);
    return complete([...this.typed, line].join('\n'), after, list).catch((): CompleterResult => [[], '']);
  }

  private showPrompt(): void {
    const { text } = this.prompt;
    this.terminal.setPrompt(this.runner.splitter.isOpen ? CONTINUATION.padStart(stringWidth(text)) : text);
    if (!this.isClosed) this.terminal.prompt();
  }

  private dropStatement(): void {
    this.runner.splitter.end();
    void this.remember();
    this.terminal.write('', { ctrl: true, name: 'e' });
    this.terminal.write('', { ctrl: true, name: 'u' });
    process.stderr.write('^C\n');
    this.showPrompt();
  }

  private async remember(): Promise<void> {
    const line = oneLine(this.typed.splice(0), this.runner.knownOptions);
    const saved = line ? this.history.add(line) : undefined;
    this.recalled.splice(0, this.recalled.length, ...this.history.lines);
    await saved;
  }
}
