// What `import 'tiflight'` gives. docs/typescript.md is its manual.
import type { ServeOptions, Server } from './types.js';

export { type ErrorKind, TiflightError } from '../model/errors.js';
export { connect } from './connect.js';
export type * from './types.js';

/** Runs a gateway, and with `embedded` its cluster too, in this process. A program that only connects loads none of that. */
export async function serve(options: ServeOptions): Promise<Server> {
  return (await import('./serve.js')).startServer(options);
}
