// Whether one client's statement hurts the others. Each case has a new gateway, which a second client keeps asking.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { hashPassword } from '../../dist/auth/users/passwords.js';
import { startServe } from '../../scripts/serve-process.js';
import { CASES, load, TABLES } from '../isolation/cases.js';
import { connect, PASSWORD, USERS } from '../isolation/client.js';
import { peakMibOf } from '../processes.js';

const SAMPLE_MS = 50;

async function writeUsers(path, database) {
  const account = { password: await hashPassword(PASSWORD), grants: [{ privileges: ['all'], database }] };
  writeFileSync(path, JSON.stringify(Object.fromEntries(USERS.map((name) => [name, account]))));
}

/** The gateway is killed afterwards, since it may be stuck. */
async function withGateway({ cluster, database, usersFile }, flags, work) {
  // The store may still be at work on what the last gateway asked for. This call waits for it, as a start would not.
  await cluster.runDdl(`CREATE DATABASE IF NOT EXISTS ${database}`);
  const { address, child } = await startServe([
    '--pd',
    cluster.pd,
    '--users-file',
    usersFile,
    '--slow-query-ms',
    '1000000',
    ...flags.map(String),
  ]);
  const exited = once(child, 'exit');
  const clients = [];
  const connectAs = async (user) => {
    const client = await connect(address, user);
    clients.push(client);
    await client.update(`USE ${database}`);
    return client;
  };
  try {
    return await work({ address, pid: child.pid, connect: connectAs, client: await connectAs('ana') });
  } finally {
    child.kill('SIGKILL');
    await exited;
    for (const client of clients) client.close();
  }
}

const failureOf = ({ code, details, message }) =>
  `${code === status.RESOURCE_EXHAUSTED ? 'refused' : 'failed'}: ${details ?? message}`;

async function measure({ before, run }, gateway, mostSeconds) {
  const prober = fork(new URL('../isolation/prober.js', import.meta.url), [gateway.address], {
    execArgv: ['--import', new URL('../../scripts/leave-with-parent.js', import.meta.url).href],
  });
  await once(prober, 'message');
  let peakMib = 0;
  // The figure goes with the process, if that dies.
  const sample = () => {
    peakMib = Math.max(peakMib, peakMibOf(gateway.pid));
  };
  const sampler = setInterval(sample, SAMPLE_MS);
  let start = performance.now();
  const work = async () => {
    await before?.(gateway);
    start = performance.now();
    await run(gateway);
    return 'ran';
  };
  const late = sleep(1000 * mostSeconds, `not done in ${mostSeconds} s`, { ref: false });
  const outcome = await Promise.race([work().catch(failureOf), late]);
  const wallSeconds = (performance.now() - start) / 1000;
  clearInterval(sampler);
  sample();
  prober.send('stop');
  const [waits] = await once(prober, 'message');
  return { outcome, wallSeconds, peakMib, ...waits };
}

export async function isolation(bench) {
  const { cluster, database, cases = Object.keys(CASES), caseSeconds } = bench;
  const folder = mkdtempSync(join(tmpdir(), 'tiflight-isolation-'));
  const setting = { cluster, database, usersFile: join(folder, 'users.json') };
  try {
    await writeUsers(setting.usersFile, database);
    await withGateway(setting, [], async ({ client }) => {
      for (const table of new Set(cases.flatMap((name) => CASES[name].tables))) {
        await cluster.runDdl(`DROP TABLE IF EXISTS ${table}`, database);
        await cluster.runDdl(`CREATE TABLE ${table} (id INT PRIMARY KEY, s LONGTEXT)`, database);
        const batches = TABLES[table]();
        if (batches.length > 0) await load(client, table, batches);
      }
    });
    const results = [];
    for (const name of cases) {
      console.error(`Isolation: ${name}`);
      const { flags = [] } = CASES[name];
      results.push({ name, ...(await withGateway(setting, flags, (it) => measure(CASES[name], it, caseSeconds))) });
    }
    return results;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
