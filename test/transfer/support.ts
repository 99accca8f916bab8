import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { onTestFinished } from 'vitest';
import { Connection } from '../../src/client/connection.js';
import { openStorage } from '../../src/files/storage/storage.js';
import { quoteName } from '../../src/model/names.js';
import { dump } from '../../src/transfer/dump/dump.js';
import { restore } from '../../src/transfer/restore/restore.js';

export const NEVER = new AbortController().signal;

export function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'tiflight-dump-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'manifest.json'), 'utf8'));

export const filesIn = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)))
    .sort();

export async function connected(address, work) {
  const connection = new Connection(address, undefined);
  try {
    return await work(connection);
  } finally {
    await connection.close();
  }
}

const storageOf = (place) => (typeof place === 'string' ? openStorage(place) : place);
const progress = () => ({ rows: 0, fraction: 0 });

/** `place` is a location or a storage. */
export const dumpTo = ({ address, database }, place, options = {}) =>
  connected(address, async (connection) =>
    dump(connection, await storageOf(place), { database, graceMs: 0, width: 4, ...options }, progress(), NEVER),
  );

/** Gives the notes. */
export async function restoreFrom({ address }, place, database, options = {}) {
  const notes = [];
  const request = { database, patterns: [], note: (text) => notes.push(text), ...options };
  await connected(address, async (connection) =>
    restore(connection, await storageOf(place), request, progress(), NEVER),
  );
  return notes;
}

/** Each table's definition and sorted rows, with the stored forms that their text would hide. */
export const contentsOf = ({ address }, database, snapshot = undefined) =>
  connected(address, async (connection) => {
    const rows = (sql) => connection.rows(sql, NEVER);
    for (const setting of ["tiflight_zero_dates = 'text'", "time_zone = '+00:00'", "tiflight_route = 'auto'"])
      await rows(`SET ${setting}`);
    if (snapshot) await rows(`SET tidb_snapshot = '${snapshot}'`);
    const contents = {};
    for (const [name, kind] of await rows(`SHOW FULL TABLES FROM ${database}`)) {
      const table = `${database}.${quoteName(name)}`;
      const [[, ddl]] = await rows(`SHOW CREATE TABLE ${table}`);
      contents[name] = { ddl: ddl.replaceAll(`\`${database}\`.`, '') };
      if (kind === 'SEQUENCE') continue;
      const columns = kind === 'VIEW' ? [] : await rows(`SHOW COLUMNS FROM ${table}`);
      const outputs = columns.flatMap(([column, type]) => {
        const quoted = quoteName(column);
        if (/char|text/.test(type) && !/^(enum|set)/.test(type)) return `CAST(${quoted} AS BINARY)`;
        return /^(enum|set|json)/.test(type) ? [quoted, `TI_EXACT(${quoted})`] : quoted;
      });
      await rows("SET tiflight_route = 'direct'");
      const stored = await rows(`SELECT ${outputs.map((sql, at) => `${sql} AS c${at}`).join() || '*'} FROM ${table}`);
      await rows("SET tiflight_route = 'auto'");
      contents[name].rows = stored.map((row) => JSON.stringify(row)).sort();
    }
    return contents;
  });
