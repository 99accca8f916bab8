import { mkdtempSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { startServe } from '../../scripts/serve-process.js';
import { FlightClient } from '../../src/client/flight-client.js';
import { refuseContradictions } from '../../src/settings/contradictions.js';
import { resolveSettings } from '../../src/settings/resolve.js';
import { shownSettings } from '../../src/settings/shown.js';
import { openAuditLog } from '../../src/telemetry/audit-log.js';
import { boundedLabel } from '../../src/telemetry/bounded-labels.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { startTelemetry } from '../../src/telemetry/telemetry.js';
import { clientOf, serve } from '../access/support.js';
import { embeddedBackend } from '../support/backend.js';
import { loadNotes, notes, selectRows } from '../support/gateway.js';
import { recordedLog } from './support.js';

function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'tiflight-audit-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

it('appends the trail to a private file whatever the log level, and begins anew after a rename', async () => {
  const file = join(newFolder(), 'audit.log');
  const server = await startServe(['--embedded', '--audit-file', file]);
  const client = new FlightClient(server.address);
  onTestFinished(() => {
    client.close();
    return server.stop();
  });
  await loadNotes(client, 'notes', notes(3), 'create');
  renameSync(file, `${file}.1`);
  await client.update('DELETE FROM notes');
  expect(JSON.parse(readFileSync(`${file}.1`, 'utf8'))).toMatchObject({ audit: true, action: 'load', rows: 3 });
  expect(JSON.parse(readFileSync(file, 'utf8'))).toMatchObject({ action: 'delete', rows: 3 });
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(await selectRows(client, 'SHOW TIFLIGHT SETTINGS')).toContainEqual(['log-level', 'warn', '--log-level']);
}, 60_000);

it('refuses an audit file that it cannot write, and loses no line if that happens later', () => {
  const folder = newFolder();
  const settings = { audit: true, auditFile: join(folder, 'audit.log'), logFormat: 'text' };
  const { log, lines } = recordedLog();
  const audit = openAuditLog(settings, log);
  rmSync(folder, { recursive: true });
  const stderr = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  audit.info({ tables: ['a\nb'] }, 'write');
  const written = stderr.mock.calls.flat();
  stderr.mockRestore();
  expect(written).toEqual([expect.stringMatching(/^\S+ INFO write .*tables=\["a\\nb"\]\n$/)]);
  expect(lines).toEqual([expect.stringContaining('could not write to --audit-file')]);
  expect(() => openAuditLog(settings, log)).toThrow('Choose a file that you can write to');
  expect(() => refuseContradictions(resolveSettings({ audit: false, 'audit-file': 'a' }, {}))).toThrow('Keep one');
});

it('shows settings with their sources, and no secret', () => {
  const flags = { pd: '127.0.0.1:1,127.0.0.1:2', 'otlp-endpoint': 'http://u:swordfish@127.0.0.1:1/?key=swordfish' };
  const shown = shownSettings(resolveSettings(flags, { TIFLIGHT_TIDB_PASSWORD: 'swordfish' }));
  expect(shown).toEqual(
    expect.arrayContaining([
      { name: 'pd', value: '127.0.0.1:1,127.0.0.1:2', source: '--pd' },
      { name: 'tidb-password', value: '(hidden)', source: 'TIFLIGHT_TIDB_PASSWORD' },
      { name: 'audit', value: 'on', source: 'default' },
    ]),
  );
  expect(JSON.stringify(shown)).not.toMatch(/swordfish|\[object/);
});

it('gives only so many names a label of their own', () => {
  expect(['a', 'b', 'c', 'a'].map(boundedLabel(2))).toEqual(['a', 'b', '(other)', 'a']);
});

it('serves health over HTTP, and metrics by user and table', async () => {
  const telemetry = await startTelemetry({ metricsPort: 0 }, SILENT_LOG);
  const backend = await embeddedBackend();
  const get = (path) => fetch(`http://127.0.0.1:${telemetry.metricsPort}${path}`);
  expect((await get('/health')).status).toBe(503);
  const gateway = await serve(backend);
  onTestFinished(() => gateway.close().then(backend.close).then(telemetry.close));
  expect((await get('/health')).status).toBe(200);
  const client = clientOf(gateway);
  await loadNotes(client, 'a"b', notes(3), 'create');
  await selectRows(client, 'SELECT * FROM `a"b`');
  await selectRows(client, 'SELECT * FROM `a"b` WHERE id = -1');
  await expect(client.update('DELETE FROM missing')).rejects.toThrow('missing');
  const scraped = await (await get('/metrics')).text();
  expect(
    scraped
      .split('\n')
      .filter((line) => /^tiflight_(user|table)_/.test(line))
      .sort(),
  ).toEqual([
    'tiflight_table_reads_total{table="test.a\\"b"} 2',
    'tiflight_table_rows_written_total{table="test.a\\"b"} 3',
    'tiflight_user_rows_total{user="",direction="sent"} 3',
    'tiflight_user_rows_total{user="",direction="written"} 3',
    'tiflight_user_statements_total{user="",outcome="not-found"} 1',
    'tiflight_user_statements_total{user="",outcome="ok"} 3',
  ]);
  await gateway.drain();
  expect((await get('/health')).status).toBe(503);
});
