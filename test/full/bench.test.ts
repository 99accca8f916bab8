import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { variantsOf } from '../../bench/tpch/parameters.js';
import { inRoot } from '../../scripts/steps.js';
import { realCluster } from '../support/served.js';
import { hasPython, runProgram } from '../support/tools.js';

const PARTS = ['scans', 'repeated-scan', 'conversion', 'point', 'loads', 'deletion', 'growth', 'rarer-growth'];

// The benchmark itself fails if what it reads back, or what TiDB sums up, differs from what it loaded.
test.runIf(hasPython())('the benchmark loads its tables, reads them back and reports', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'tiflight-bench-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const flags = ['--parts', ...PARTS, '--scale', '0.001', '--runs', '1', '--out', folder, ...(realCluster ?? [])];
  const { stdout } = await runProgram(process.execPath, [inRoot('bench', 'main.js'), ...flags]);

  const { scans, conversion, loads, growth } = JSON.parse(readFileSync(join(folder, 'results.json'), 'utf8'));
  expect(scans.map(({ rows }) => rows)).toEqual([6005, 18_015, 500]);
  expect(loads.map(({ ways }) => ways.length)).toEqual(realCluster ? [4, 4] : [1, 1]);
  expect(conversion).toMatchObject({ rows: 6005, pagesCpuSeconds: expect.any(Number) });
  expect(growth.map(({ job }) => job)).toEqual(['Load', 'First read', 'Repeated read', 'Repeated aggregate']);
  expect(growth[0].sizes.map(({ rows }) => rows)).toEqual([6005, 60_175]);
  expect(stdout).toMatch(/^\| Read by a slow client +\| 6,005 to 60,175 /m);
  expect(stdout).toContain('Left out: ConnectorX beside first reads, which needs --uncached-tidb');
  const chart = readFileSync(join(folder, 'chart.svg'), 'utf8');
  expect(chart).toContain('First read of wide (500 rows)');
  expect(chart).toContain('Repeated read of lineitem (6,005 rows)');
});

const nations = [['FRANCE'], ['GERMANY']];
const variants = (id: string, sql: string, seed = 'a') => variantsOf([{ id, sql }], { lists: { nations }, seed });

test('parameters are new in each run while there are any, and follow the seed', () => {
  const textsOf = (next) => Array.from({ length: 4 }, () => next()[0].sql);
  const drawn = (seed) => textsOf(variants('q18', 'a > 300 AND b > 3000', seed));
  expect(drawn('a').toSorted()).toEqual([312, 313, 314, 315].map((least) => `a > ${least} AND b > 3000`));
  expect(drawn('a')).toEqual(drawn('a'));
  expect(drawn('a')).not.toEqual(drawn('b'));
});

test('a new parameter is not taken for an old one', () => {
  expect(variants('q7', "'FRANCE' 'GERMANY' 'FRANCE'")()[0].sql).toBe("'GERMANY' 'FRANCE' 'GERMANY'");
});

test("a query without TPC-H's literal or number is refused", () => {
  expect(variants('q18', 'a > 299')).toThrow('Query q18 does not have > 300');
  expect(variants('mine', 'a > 300')).toThrow("Query mine is not one of TPC-H's");
});
