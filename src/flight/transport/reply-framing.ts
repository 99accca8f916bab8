import type { ServerInterceptingCall, ServerInterceptor } from '@grpc/grpc-js';
import { PREFIX_BYTES, writePrefix } from '../../kv/grpc/messages.js';

/**
 * grpc-js copies each reply into new memory, whose collection costs more than the copy, and has no option for it. A
 * DoGet waits for each write before the next, so one buffer serves it. Should the method go, this does nothing.
 */
export const reusingReplyMemory: ServerInterceptor = ({ path }, call) => {
  let memory = Buffer.alloc(0);
  const serializeMessage = (reply: Uint8Array): Buffer => {
    const length = PREFIX_BYTES + reply.length;
    if (length > memory.length || 8 * length < memory.length - (1 << 21)) {
      memory = Buffer.allocUnsafe(length + (length >> 3));
    }
    memory.set(reply, PREFIX_BYTES);
    return writePrefix(memory, reply.length).subarray(0, length);
  };
  return (path.endsWith('/DoGet') ? Object.assign(call, { serializeMessage }) : call) as ServerInterceptingCall;
};
