import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { startTelemetry } from '../../src/telemetry/telemetry.js';
import { embeddedBackend } from '../support/backend.js';
import { createNotes, loadNotes, notes, openGateway, selectRows } from '../support/gateway.js';
import { recordedLog, startCollector } from './support.js';

const TRACES = { query: 'a'.repeat(32), load: 'b'.repeat(32), failure: 'c'.repeat(32), unsampled: 'd'.repeat(32) };
const CLIENT_SPAN = '1'.repeat(16);
const SECRET = 'swordfish';

let collector;
let scraped;
let logged;

beforeAll(async () => {
  collector = await startCollector();
  logged = recordedLog();
  const telemetry = await startTelemetry({ otlpEndpoint: collector.url, metricsPort: 0, traceRatio: 0 }, logged.log);
  const { client, embedded, close } = await openGateway(await embeddedBackend(), { log: logged.log, slowQueryMs: 0 });
  const trace = (id, flags = '01') => client.headers.set('traceparent', `00-${id}-${CLIENT_SPAN}-${flags}`);
  await createNotes(client, 'notes', notes(100), 4);
  trace(TRACES.query);
  await selectRows(client, `SELECT a.id FROM notes a JOIN notes b USING (note) WHERE a.note <> '${SECRET}' ORDER BY 1`);
  trace(TRACES.load);
  embedded.faults.dropRequest('prewrite');
  await loadNotes(client, 'notes', [[4242, SECRET]]);
  trace(TRACES.failure);
  await expect(client.update(`INSERT INTO notes VALUES ('${SECRET}', '')`)).rejects.toThrow(SECRET);
  trace(TRACES.unsampled, '00');
  await selectRows(client, 'SELECT * FROM notes');
  await client.execute('BEGIN');
  await client.update("INSERT INTO notes VALUES (500, '')");
  scraped = await (await fetch(`http://127.0.0.1:${telemetry.metricsPort}/metrics`)).text();
  await close();
  await telemetry.close();
}, 60_000);
afterAll(() => collector.close());

/** Each span's name after those of its ancestors, up to the client's span. */
function paths(traceId) {
  const spans = collector.spans().filter((span) => span.traceId === traceId);
  const pathOf = ({ name, parentSpanId }) => {
    const own = name.split('/').at(-1);
    return parentSpanId === CLIENT_SPAN ? own : `${pathOf(spans.find(({ spanId }) => spanId === parentSpanId))} ${own}`;
  };
  return [...new Set(spans.map(pathOf))];
}

describe('traces', () => {
  it("continue the client's, through planning, compute and commit to the stores", () => {
    expect(paths(TRACES.query)).toEqual(
      expect.arrayContaining(['GetFlightInfo timestamp', 'GetFlightInfo plan', 'DoGet compute Coprocessor']),
    );
    expect(paths(TRACES.load)).toEqual(expect.arrayContaining(['DoPut commit KvPrewrite', 'DoPut commit KvCommit']));
  });

  it("follow the client's choice, or else the ratio", () => {
    const ids = new Set(collector.spans().map(({ traceId }) => traceId));
    expect(ids).toEqual(new Set([TRACES.query, TRACES.load, TRACES.failure]));
  });

  it('tell the kind of an error, and the statement without its values', () => {
    const span = collector.spans().find(({ traceId, name }) => traceId === TRACES.failure && name.endsWith('DoPut'));
    expect(span.status).toEqual({ code: 2 });
    expect(Object.fromEntries(span.attributes.map(({ key, value }) => [key, value.stringValue]))).toMatchObject({
      'error.type': 'invalid',
      'db.query.text': 'INSERT INTO notes VALUES (?, ?)',
    });
  });
});

describe('metrics', () => {
  it.each([
    'tiflight_statements_total{route="compute",outcome="ok"} 1',
    'tiflight_statements_total{route="scan",outcome="ok"} 1',
    'tiflight_statements_total{route="write",outcome="invalid"} 1',
    'tiflight_rows_total{direction="sent"} 201',
    'tiflight_rows_total{direction="written"} 102',
    'tiflight_retries_total{cause="store"} 1',
    'tiflight_commit_seconds_count{outcome="ok"} 2',
    'tiflight_call_seconds_count{method="DoPut",outcome="invalid"} 1',
    'tiflight_open_transactions 1',
    'tiflight_running_statements 0',
    'tiflight_gc_holds 1',
  ])('give Prometheus %s', (line) => {
    expect(scraped.split('\n')).toContain(line);
  });

  it.each(['tiflight_bytes_total', 'tiflight_spool_memory_bytes', 'tiflight_gc_hold_age_seconds', 'process_cpu'])(
    'give Prometheus some %s',
    (name) => {
      const line = scraped.split('\n').find((text) => text.startsWith(name));
      expect(Number(line.split(' ').at(-1))).toBeGreaterThan(0);
    },
  );

  it('reach the collector when the process ends', () => {
    expect(collector.metrics().map(({ name }) => name)).toContain('tiflight_store_call_seconds');
  });

  it('stop the start if their port is taken', async () => {
    const metricsPort = Number(new URL(collector.url).port);
    await expect(startTelemetry({ metricsPort }, SILENT_LOG)).rejects.toThrow(/Cannot serve metrics.*--metrics-port/);
  });
});

it('logs a slow query once, with the rows of all its tickets', () => {
  expect(logged.events('slow query').filter(({ route }) => route === 'scan')).toMatchObject([
    { level: 'warn', sql: 'SELECT * FROM notes', outcome: 'ok', rows: 101, traceId: TRACES.unsampled },
  ]);
});

it('puts no value in a span, a label or the log', () => {
  expect(JSON.stringify([collector.bodies, scraped, logged.lines])).not.toContain(SECRET);
});

it("logs no more of a key than its table's prefix", () => {
  const { log, events } = recordedLog();
  log.warn({ error: 'Write conflict on key 7480000000000000705f728000000000001092; try again' }, 'failed');
  expect(events('failed')[0].error).toBe('Write conflict on key 7480000000000000705f72...; try again');
});

it('nor of one that a store quotes in its own words', () => {
  const { log, events } = recordedLog();
  log.warn({ error: 'range [7480000000000000FF705F72800000000000FF, 7A7480000000000000FF715F720361)' }, 'failed');
  expect(events('failed')[0].error).toBe('range [7480000000000000FF705F..., 7A7480000000000000FF71...)');
});

it('writes an event as one line of text', () => {
  const { log, lines } = recordedLog('text');
  log.warn({ sql: 'a\nb', rows: 2 }, 'slow\nquery');
  expect(lines.join('')).toMatch(/^\d{4}-\S+Z WARN slow query sql="a\\nb" rows=2\n$/);
});
