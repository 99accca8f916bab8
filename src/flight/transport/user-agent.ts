import type { ServerCall } from './calls.js';

export const userAgentOf = ({ headers }: ServerCall): string => headers.get('user-agent').join();

export const isFromAdbc = (call: ServerCall): boolean => userAgentOf(call).includes('ADBC');

/** ADBC, JDBC, Java's own client (which names only its gRPC library), and tiflight's. */
export const readsAllEndpoints = (call: ServerCall): boolean =>
  /ADBC|JDBC|^grpc-java|^tiflight\//.test(userAgentOf(call));
