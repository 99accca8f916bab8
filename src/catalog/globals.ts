import type { Schema } from './schema.js';
import { readNamedValues } from './system-tables.js';

/** TiDB's own nodes take up to 30 s to learn of a SET GLOBAL that they were not told of. */
const MAX_AGE_MS = 10_000;

/** TiDB's global variables, by their lower-case names. `system_time_zone` is the zone of TiDB's host. */
export class Globals {
  private cached: { values: ReadonlyMap<string, string>; readAt: number } | undefined;

  /** `timeZone`, if given, overrides TiDB's global `time_zone`. */
  constructor(private readonly timeZone?: string) {}

  async at(schema: () => Promise<Schema>): Promise<ReadonlyMap<string, string>> {
    if (this.cached && performance.now() - this.cached.readAt < MAX_AGE_MS) return this.cached.values;
    const latest = await schema();
    const [values, facts] = await Promise.all([
      readNamedValues(latest, 'global_variables'),
      readNamedValues(latest, 'tidb'),
    ]);
    values.set('system_time_zone', facts.get('system_tz') ?? '+00:00');
    if (this.timeZone) values.set('time_zone', this.timeZone);
    this.cached = { values, readAt: performance.now() };
    return values;
  }
}
