import { readdirSync, readFileSync } from 'node:fs';
import { posix, sep } from 'node:path';
import { describe, expect, test } from 'vitest';

/** From the top down. */
const LAYERS = [
  ['cli'],
  ['api', 'transfer'],
  ['server'],
  ['embedded'],
  ['client'],
  ['flight'],
  ['session'],
  ['auth'],
  ['write'],
  ['query'],
  ['compute'],
  ['cache'],
  ['spool'],
  ['planner'],
  ['sql'],
  ['catalog'],
  ['files'],
  ['tidb'],
  ['kv'],
  ['tls'],
  ['codec'],
  ['settings', 'telemetry'],
  ['util'],
  ['model'],
];
const PURE_FOLDERS = ['planner', 'sql', 'codec', 'model'];
const PURE_PACKAGES =
  /^(#proto|node:buffer|node:crypto|node:zlib|apache-arrow(\/.*)?|fastest-levenshtein|flatbuffers|long|lru-cache|lz4-napi|@bokuweb\/zstd-wasm|re2js)$/;
/** Sort weights are constants. They are required on first use only because of their size. */
const LAZY_CONSTANTS = 'codec/collation/weights.ts -> node:module';

const SOURCE = new URL('../src/', import.meta.url);
const IMPORT = /^(?:import|export)( type)?\b[^;'=]*?\bfrom '([^']+)'|^import '([^']+)'|\bimport\(\s*'([^']+)'/gm;

const folderOf = (file) => file.split('/')[0];
const layerOf = (folder) => LAYERS.findIndex((folders) => folders.includes(folder));

/** `to` is a folder of src/, and is absent for a package. */
function importsOf(file, text) {
  return [...text.matchAll(IMPORT)].map(([, type, ...specifiers]) => {
    const specifier = specifiers.find(Boolean);
    const to = specifier.startsWith('.') ? folderOf(posix.join(posix.dirname(file), specifier)) : undefined;
    return { label: `${file} -> ${specifier}`, from: folderOf(file), to, specifier, isTypeOnly: Boolean(type) };
  });
}

const RULES = {
  'imports point down': ({ from, to }) => to === undefined || to === from || layerOf(to) > layerOf(from),
  'only server/ imports embedded/': ({ from, to }) => to !== 'embedded' || from === 'server' || from === 'embedded',
  'pure folders import nothing that does I/O': ({ label, from, to, specifier, isTypeOnly }) =>
    !PURE_FOLDERS.includes(from) ||
    isTypeOnly ||
    label === LAZY_CONSTANTS ||
    (to === undefined ? PURE_PACKAGES.test(specifier) : PURE_FOLDERS.includes(to)),
};

describe('src/', () => {
  const files = readdirSync(SOURCE, { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => file.replaceAll(sep, '/'));
  const imports = files.flatMap((file) => importsOf(file, readFileSync(new URL(file, SOURCE), 'utf8')));

  test('every file is in a layer', () => {
    expect(imports.length).toBeGreaterThan(files.length);
    expect(files.filter((file) => layerOf(folderOf(file)) < 0)).toEqual([]);
  });

  test.each(Object.entries(RULES))('%s', (_, allows) => {
    expect(imports.filter((entry) => !allows(entry)).map(({ label }) => label)).toEqual([]);
  });
});

test.each([
  ['imports point down', 'kv/pd/a.ts', "import type {\n  B,\n} from '../../session/b.js';"],
  ['imports point down', 'settings/a.ts', "export * from '../telemetry/b.js';"],
  ['only server/ imports embedded/', 'flight/a.ts', "const b = await import('../embedded/b.js');"],
  ['pure folders import nothing that does I/O', 'codec/a.ts', "import 'node:fs';"],
  ['pure folders import nothing that does I/O', 'planner/a.ts', "import { B, type C } from '../kv/b.js';"],
])('the rule "%s" catches a breach in %s', (rule, file, text) => {
  expect(importsOf(file, text).map(RULES[rule])).toEqual([false]);
});
