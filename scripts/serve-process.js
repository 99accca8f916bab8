// The built `tiflight serve` as a child process, for the demo, the benchmark and the tests.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { devNull } from 'node:os';
import { inRoot } from './steps.js';

const PATIENCE_MS = 60_000;

/** Collects a child's standard output. The function returned waits for a match in it, and fails if the child ends. */
export function watchOutput(child) {
  let text = '';
  const closed = once(child, 'close').then(() => 'closed');
  child.stdout.setEncoding('utf8').on('data', (more) => {
    text += more;
  });
  return async (pattern) => {
    while (!pattern.test(text)) {
      if ((await Promise.race([once(child.stdout, 'data'), closed])) === 'closed' && !pattern.test(text)) {
        throw new Error(`${child.spawnargs.join(' ')} ended before it printed ${pattern}`);
      }
    }
    return pattern.exec(text);
  };
}

/** Sends SIGINT, and SIGKILL if `ended` is too long in coming. Gives what `ended` gives. */
export function interrupt(child, ended) {
  child.kill('SIGINT');
  const timer = setTimeout(() => child.kill('SIGKILL'), PATIENCE_MS);
  return ended.finally(() => clearTimeout(timer));
}

/** Resolves when it listens, on a free port of loopback. */
export async function startServe(flags) {
  // Its standard error is ours, where a line for each write would bury what the caller prints.
  const audit = flags.some((flag) => flag.includes('audit')) ? [] : ['--audit-file', devNull];
  const args = ['serve', '--port', '0', '--log-level', 'warn', ...audit, ...flags];
  const child = fork(inRoot('dist', 'cli', 'main.js'), args, {
    execArgv: ['--import', new URL('leave-with-parent.js', import.meta.url).href],
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  });
  const exited = once(child, 'exit');
  const printed = watchOutput(child);
  const [, url, address] = await printed(/^listening on (grpc:\/\/(\S+))\n/m);
  const stop = async () => {
    const [code, signal] = await interrupt(child, exited);
    if (code !== 0) throw new Error(`tiflight serve ended with ${signal ?? `status ${code}`}`);
  };
  return { url, address, child, printed, stop };
}
