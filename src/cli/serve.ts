import { serverOptions } from '../server/from-settings.js';
import { runUntilSignal } from '../server/lifetime.js';
import { startParts } from '../server/start.js';
import { configure, type Flags } from './options.js';

export function serve(flags: Flags): Promise<void> {
  const { log, ...resolved } = configure(flags);
  const { settings } = resolved;
  serverOptions(resolved);
  return runUntilSignal(async (keep) => {
    const url = await startParts(resolved, log, keep);
    return `listening on ${url}${settings.sample ? `\n${pythonSnippet(url)}` : ''}`;
  });
}

/** Not indented, and without blocks, so that it can be pasted at Python's prompt. */
function pythonSnippet(url: string): string {
  return `
# Try it in Python, after: pip install adbc-driver-flightsql pyarrow
from adbc_driver_flightsql import dbapi
connection = dbapi.connect("${url}")
cursor = connection.cursor()
cursor.execute("SELECT * FROM orders")
orders = cursor.fetch_arrow_table()
print("read", orders.num_rows, "rows")
print("wrote", cursor.adbc_ingest("orders_copy", orders, mode="replace"), "rows")
connection.commit()
cursor.close()
connection.close()
`;
}
