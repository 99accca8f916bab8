// Starts the gateways and the clients of one part of the benchmark, and ends them after it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { startServe } from '../scripts/serve-process.js';
import { inRoot } from '../scripts/steps.js';
import { PYTHON } from '../scripts/tools.js';

/** A client stays between runs, so that its start is never timed. It answers a line of JSON with another. */
function startClient(script, args) {
  const program = script.endsWith('.py') ? PYTHON : process.execPath;
  const child = spawn(program, [inRoot('bench', script), ...args.map(String)], { stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  const replies = createInterface(child.stdout)[Symbol.asyncIterator]();
  child.stdin.on('error', () => {});
  return {
    pid: child.pid,
    async ask(...request) {
      child.stdin.write(`${JSON.stringify(request)}\n`);
      const { done, value } = await replies.next();
      if (done) throw new Error(`${script} failed at ${request[0]}`);
      return JSON.parse(value);
    },
    stop() {
      child.stdin.end();
      return exited;
    },
  };
}

export async function onStage({ cluster, database }, work) {
  const started = [];
  const keep = (process) => {
    started.unshift(process);
    return process;
  };
  try {
    return await work({
      /** The gateway is not told of TiDB, so it does all the work itself. */
      async tiflight(...flags) {
        const gateway = keep(await startServe(['--pd', cluster.pd, ...flags]));
        return { gateway, client: keep(startClient('clients/adbc.py', [gateway.url, database])) };
      },
      mysql: ({ tidb } = cluster) =>
        tidb && keep(startClient('clients/mysql.py', [tidb.host, tidb.port, tidb.user, database])),
      pages: () => keep(startClient('clients/pages.js', [cluster.pd, database])),
    });
  } finally {
    for (const process of started) await process.stop();
  }
}
