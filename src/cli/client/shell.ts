import { createInterface } from 'node:readline';
import { onAbort } from '../../util/abort.js';
import { explain } from './errors.js';
import { HISTORY_LINES, History } from './history.js';
import type { Runner } from './runner.js';

const PROMPT = 'tiflight> ';
const CONTINUATION = '       -> ';
const QUIT = /^\s*(exit|quit|\\q)\s*;?\s*$/i;

export async function runShell(runner: Runner, signal: AbortSignal): Promise<void> {
  const { stdin: input, stderr: output } = process;
  const history = await History.open();
  const recalled = [...history.lines];
  const terminal = createInterface({ input, output, history: recalled, historySize: HISTORY_LINES, signal });
  const typed: string[] = [];
  let running: AbortController | undefined;
  let isClosed = false;
  const prompt = () => {
    terminal.setPrompt(runner.splitter.isOpen ? CONTINUATION : PROMPT);
    if (!isClosed) terminal.prompt();
  };
  const remember = async () => {
    await history.add(typed.splice(0));
    recalled.splice(0, recalled.length, ...history.lines);
  };
  terminal.once('close', () => {
    isClosed = true;
  });
  terminal.on('SIGINT', () => {
    if (running) return running.abort();
    runner.splitter.end();
    void remember();
    terminal.write('', { ctrl: true, name: 'e' });
    terminal.write('', { ctrl: true, name: 'u' });
    output.write('^C\n');
    prompt();
  });
  onAbort(signal, () => running?.abort());

  output.write('End a statement with a semicolon. Ctrl-C cancels it, and Ctrl-D leaves.\n');
  prompt();
  for await (const line of terminal) {
    if (!runner.splitter.isOpen && QUIT.test(line)) break;
    typed.push(line);
    running = new AbortController();
    try {
      for (const { text } of await runner.split(`${line}\n`, running.signal)) await runner.run(text, running.signal);
    } catch (error) {
      output.write(`${explain(error)}\n`);
    }
    running = undefined;
    if (!runner.splitter.isOpen) await remember();
    prompt();
  }
  terminal.close();
}
