// A second client, in a process of its own so that the first one's work cannot delay it.
// It repeats SELECT 1 until its parent sends a message, and answers with the longest wait.
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, rowsOf } from './client.js';

const PAUSE_MS = 10;

const client = await connect(process.argv[2], 'bob');
await rowsOf(client, 'SELECT 1');
let [longestMs, askedAt] = [0, undefined];
process.once('message', () => {
  const pendingMs = askedAt === undefined ? 0 : performance.now() - askedAt;
  process.send(Math.max(longestMs, pendingMs), () => process.exit());
});
process.send('ready');
for (;;) {
  askedAt ??= performance.now();
  // After a failure the wait goes on.
  if (await rowsOf(client, 'SELECT 1').catch(() => 0)) {
    longestMs = Math.max(longestMs, performance.now() - askedAt);
    askedAt = undefined;
  }
  await sleep(PAUSE_MS);
}
