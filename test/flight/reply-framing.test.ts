import { Client, credentials, Server, ServerCredentials } from '@grpc/grpc-js';
import { expect, it, onTestFinished } from 'vitest';
import { registerMethod } from '../../src/flight/transport/calls.js';
import { reusingReplyMemory } from '../../src/flight/transport/reply-framing.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';

const PATH = '/test/DoGet';
const same = (bytes) => bytes;

/** Gives the replies as they arrived, and what the server handed to its HTTP/2 stream. */
async function doGet(handle) {
  const written = [];
  const watching = (_method, call) => {
    const write = call.stream.write.bind(call.stream);
    call.stream.write = (bytes, callback) => written.push(bytes) && write(bytes, callback);
    return call;
  };
  const server = new Server({ interceptors: [watching, reusingReplyMemory] });
  const tracking = { log: SILENT_LOG, running: new Set(), statementSeconds: 60 };
  registerMethod(server, PATH, { kind: 'server-stream', handle }, tracking);
  const port = await new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (_error, bound) => resolve(bound)),
  );
  const client = new Client(`127.0.0.1:${port}`, credentials.createInsecure());
  onTestFinished(() => {
    client.close();
    server.forceShutdown();
  });
  return { arrived: await client.makeServerStreamRequest(PATH, same, same, Buffer.alloc(0)).toArray(), written };
}

it('sends replies from their own memory, which may be overwritten once the next is asked for', async () => {
  const memory = new Uint8Array(2 << 20);
  const sizes = [100, 0, 2 << 20, 1, 1 << 20, 16_384, 2 << 20];
  const { arrived, written } = await doGet(async function* () {
    for (const [at, size] of sizes.entries()) yield memory.fill(at + 1).subarray(0, size);
    memory.fill(0);
  });
  expect(arrived.map((reply, at) => reply.equals(Buffer.alloc(sizes[at], at + 1)))).toEqual(sizes.map(() => true));
  expect(written.filter(({ buffer }) => buffer === memory.buffer).map(({ length }) => length)).toEqual(sizes);
});
