import type { ServerHttp2Stream } from 'node:http2';
import type { ServerInterceptingCall, ServerInterceptor } from '@grpc/grpc-js';
import { PREFIX_BYTES, writePrefix } from '../../kv/grpc/messages.js';

/** These are members of the base call in grpc-js's server-interceptors.ts. */
interface SendingCall {
  stream: ServerHttp2Stream;
  serializeMessage(reply: Uint8Array): Uint8Array;
  sendMessage(reply: Uint8Array, written: () => void): void;
}

/**
 * grpc-js copies each reply into new memory to put gRPC's prefix before it, and has no option for it. A DoGet leaves
 * each reply alone until it has been written, so here the socket is given the prefix and then the reply itself.
 */
export const reusingReplyMemory: ServerInterceptor = ({ path }, call) => {
  if (!path.endsWith('/DoGet')) return call as ServerInterceptingCall;
  const sending = call as unknown as SendingCall;
  const { stream, sendMessage } = sending;
  sending.serializeMessage = (reply) => {
    stream.write(writePrefix(Buffer.allocUnsafe(PREFIX_BYTES), reply.length));
    return reply;
  };
  sending.sendMessage = (reply, written) => {
    // The prefix must wait for the headers, which grpc-js sends between serialising the first reply and writing it.
    stream.cork();
    try {
      sendMessage.call(call, reply, written);
    } finally {
      stream.uncork();
    }
  };
  return call as ServerInterceptingCall;
};
