import type { Call } from './calls.js';

export const userAgentOf = ({ headers }: Call): string => headers.get('user-agent').join();

export const isFromAdbc = (call: Call): boolean => userAgentOf(call).includes('ADBC');

/** ADBC, JDBC, Java's own client (which names only its gRPC library), and tiflight's. */
export const readsAllEndpoints = (call: Call): boolean => /ADBC|JDBC|^grpc-java|^tiflight\//.test(userAgentOf(call));
