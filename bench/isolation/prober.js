// A second client, in a process of its own so that the first one's work cannot delay it. Until its parent sends a message
// it repeats two calls, and then answers with the longest wait for each. SELECT 1 also waits for the store; the health
// check waits only for the gateway's event loop.
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { Client, credentials } from '@grpc/grpc-js';
import { connect, rowsOf } from './client.js';

const PAUSE_MS = 10;

/** Gives a function that tells the longest wait so far. */
function keepAsking(ask) {
  let [longestMs, askedAt] = [0, undefined];
  const longest = () => Math.max(longestMs, askedAt === undefined ? 0 : performance.now() - askedAt);
  void (async () => {
    for (;;) {
      askedAt ??= performance.now();
      // After a failure the wait goes on.
      if (await ask().catch(() => false)) [longestMs, askedAt] = [longest(), undefined];
      await sleep(PAUSE_MS);
    }
  })();
  return longest;
}

const [address] = process.argv.slice(2);
const client = await connect(address, 'bob');
const grpc = new Client(address, credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
const unary = promisify(grpc.makeUnaryRequest.bind(grpc));
const calls = [
  () => rowsOf(client, 'SELECT 1'),
  () => unary('/grpc.health.v1.Health/Check', Buffer.from, Buffer.from, Buffer.alloc(0)),
];
for (const call of calls) await call();
const [select, health] = calls.map(keepAsking);
process.once('message', () => process.send({ longestWaitMs: select(), heldMs: health() }, () => process.exit()));
process.send('ready');
