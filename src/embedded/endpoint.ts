import type { EventEmitter } from 'node:events';
import {
  Server,
  ServerCredentials,
  type ServerDuplexStream,
  type ServerReadableStream,
  type ServerUnaryCall,
  type ServerWritableStream,
  type sendUnaryData,
  status,
} from '@grpc/grpc-js';
import { asBuffer } from '../codec/bytes.js';
import { FORWARD_HEADER, type MessageCodec, type Rpc } from '../kv/protocol.js';
import { messageOf, TiflightError } from '../model/errors.js';
import { type Handlers, RPCS, type RpcName, type StoreCall } from './calls.js';
import { StatusRefusal } from './refusals.js';

const HOST = '127.0.0.1';

const SERVER_OPTIONS = {
  // TiKV has no limit on a message's size.
  'grpc.max_receive_message_length': -1,
  'grpc-node.flow_control_window': 16 << 20,
};

/** Runs `handle` for a call, or does something else in its place. It rejects only with a gRPC status. */
export type Dispatch = (call: StoreCall, handle: () => unknown) => Promise<unknown>;

type Answer = (request: unknown, signal: AbortSignal, forwardTo?: string) => Promise<unknown>;
type AnyCodec = MessageCodec<unknown, unknown>;

/** The gRPC server of PD or of one store. Once started, it keeps its port across stops. */
export class Endpoint {
  private server: Server | undefined;

  constructor(
    private readonly storeId: number | undefined,
    private port: number,
    private readonly handlers: Partial<Handlers<RpcName>>,
    private readonly dispatch: Dispatch,
    private readonly credentials = ServerCredentials.createInsecure(),
    /** The running store at an address, for calls that are to be forwarded. */
    private readonly peerAt?: (address: string) => Endpoint | undefined,
  ) {}

  get address(): string {
    return `${HOST}:${this.port}`;
  }

  async start(): Promise<void> {
    if (this.server) return;
    const server = new Server(SERVER_OPTIONS);
    this.server = server;
    for (const rpc of Object.keys(this.handlers)) this.register(server, rpc as RpcName);
    try {
      this.port = await bind(server, this.address, this.credentials);
    } catch (error) {
      this.stop();
      const message = `The embedded cluster cannot listen on ${this.address}; choose another port (${messageOf(error)})`;
      throw new TiflightError('unavailable', message, { cause: error });
    }
  }

  /** Cuts off the calls in flight, as a crash would. */
  stop(): void {
    this.server?.forceShutdown();
    this.server = undefined;
  }

  private register(server: Server, rpc: RpcName): void {
    const { path, request: requestCodec, response: responseCodec }: Rpc<AnyCodec, AnyCodec> = RPCS[rpc];
    const answer: Answer = async (request, signal, forwardTo) => {
      if (forwardTo === undefined) return this.answer({ rpc, request, signal } as StoreCall);
      const peer = this.peerAt?.(forwardTo);
      if (!peer) throw new StatusRefusal(status.UNAVAILABLE, `cannot forward to ${forwardTo}`);
      return peer.answer({ rpc, request, signal, viaStoreId: this.storeId } as StoreCall);
    };
    const serialize = (response: unknown) => asBuffer(responseCodec.encode(response).finish());
    const deserialize = (bytes: Buffer) => requestCodec.decode(bytes);
    if (rpc === 'tso') server.register(path, streamHandler(answer), serialize, deserialize, 'bidi');
    else if (rpc === 'importWrite')
      server.register(path, uploadHandler(answer), serialize, deserialize, 'clientStream');
    else if (rpc !== 'coprocessorStream') server.register(path, unaryHandler(answer), serialize, deserialize, 'unary');
    else server.register(path, repliesHandler(answer), serialize, deserialize, 'serverStream');
  }

  private answer(call: StoreCall): Promise<unknown> {
    const handler = this.handlers[call.rpc] as (request: unknown) => unknown;
    return this.dispatch({ ...call, storeId: this.storeId }, () => handler(call.request));
  }
}

function bind(server: Server, address: string, credentials: ServerCredentials): Promise<number> {
  return new Promise((resolve, reject) => {
    server.bindAsync(address, credentials, (error, port) => (error ? reject(error) : resolve(port)));
  });
}

function signalOf(call: Pick<EventEmitter, 'once'>): AbortSignal {
  const controller = new AbortController();
  call.once('cancelled', () => controller.abort('cancelled'));
  return controller.signal;
}

const unaryHandler = (answer: Answer) => (call: ServerUnaryCall<unknown, unknown>, reply: sendUnaryData<unknown>) => {
  const forwardTo = call.metadata.get(FORWARD_HEADER)[0]?.toString();
  answer(call.request, signalOf(call), forwardTo).then((response) => reply(null, response), reply);
};

const uploadHandler =
  (answer: Answer) => (call: ServerReadableStream<unknown, unknown>, reply: sendUnaryData<unknown>) => {
    const signal = signalOf(call);
    const requests: unknown[] = [];
    call.on('data', (request) => requests.push(request));
    call.on('end', () => answer(requests, signal).then((response) => reply(null, response), reply));
  };

/** As in TiKV, a stream is never forwarded. A fault answers it with one response. */
const repliesHandler = (answer: Answer) => async (call: ServerWritableStream<unknown, unknown>) => {
  try {
    for (const response of [await answer(call.request, signalOf(call))].flat()) call.write(response);
    call.end();
  } catch (error) {
    call.emit('error', error);
  }
};

/** One reply a request, in order. The first failure ends the stream. */
const streamHandler = (answer: Answer) => (call: ServerDuplexStream<unknown, unknown>) => {
  const signal = signalOf(call);
  let queue = Promise.resolve();
  let hasFailed = false;
  const enqueue = (step: () => unknown) => {
    queue = queue.then(async () => {
      try {
        if (!hasFailed) await step();
      } catch (error) {
        hasFailed = true;
        call.emit('error', error);
      }
    });
  };
  call.on('data', (request) => enqueue(async () => call.write(await answer(request, signal))));
  call.on('end', () => enqueue(() => call.end()));
};
