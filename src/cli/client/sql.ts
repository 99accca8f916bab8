import { createReadStream } from 'node:fs';
import { addAbortSignal, Readable } from 'node:stream';
import { isServiceError } from '../../client/errors.js';
import { decodeText, linesOf } from '../../files/text/decode.js';
import type { SqlFlags } from './arguments.js';
import { withConnection, withDatesAsText } from './connection.js';
import { explain, invalid, unreadable } from './errors.js';
import { Runner } from './runner.js';
import type { ScriptStatement } from './statements.js';

export function sql(flags: SqlFlags): Promise<void> {
  const { statement, file } = flags;
  // The write that failed reports it.
  process.stdout.on('error', () => {});
  return withConnection(withDatesAsText(flags), async (connection, signal) => {
    const runner = new Runner(connection, flags);
    try {
      if (statement !== undefined) return await runScript(runner, linesOf(Readable.from([statement])), signal);
      if (!file && process.stdin.isTTY) {
        // A script need not wait for the parser to load.
        const { runShell } = await import('./shell/shell.js');
        return await runShell(connection, flags, signal);
      }
      const name = file ?? 'Standard input';
      const bytes = addAbortSignal(signal, file ? createReadStream(file) : process.stdin);
      await runScript(runner, linesOf(decodeText(bytes, name)), signal, name);
    } catch (error) {
      const fault = error as NodeJS.ErrnoException;
      // The reader, such as `head`, has had enough.
      if (fault.code === 'EPIPE') process.exitCode = 1;
      else throw file && (fault.syscall === 'open' || fault.syscall === 'read') ? unreadable(file, fault) : error;
    }
  });
}

async function runScript(runner: Runner, lines: AsyncIterable<string>, signal: AbortSignal, name?: string) {
  const runAll = async (statements: Iterable<ScriptStatement>) => {
    for (const statement of statements) {
      await runner.run(statement, signal).catch((error) => {
        throw name && isServiceError(error) ? invalid(`${name}, line ${statement.line}: ${explain(error)}`) : error;
      });
    }
  };
  for await (const line of lines) await runAll(await runner.split(line, signal));
  await runAll(runner.splitter.end());
}
