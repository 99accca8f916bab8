import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { ingestFiles } from '../../src/cli/client/ingest.js';
import { openStorage } from '../../src/files/storage/storage.js';
import { useGateway } from '../cli/client-support.js';
import { startS3 } from '../support/s3.js';
import { hasS3Server } from '../support/tools.js';

describe.runIf(hasS3Server())('files in S3', () => {
  let s3;
  beforeAll(async () => {
    s3 = await startS3();
    for (const [name, value] of Object.entries(s3.env)) vi.stubEnv(name, value);
  });
  afterAll(async () => {
    vi.unstubAllEnvs();
    await s3.stop();
  });
  const world = useGateway({ catalogs: { lake: 's3://lake/data' } });

  it.each([
    ['parts', ['day=2024-01-31/p.parquet', 'day=2024-02-01/p.parquet']],
    ['some_gz', ['a.csv', 'b.csv.gz']],
  ])('are loaded and queried: %s', async (table, names) => {
    const storage = await openStorage(`s3://lake/data/db/${table}`);
    for (const name of names) {
      await storage.write(name, [readFileSync(new URL(`samples/${table}/${name}`, import.meta.url))], true);
    }
    await ingestFiles({ ...world.flags, table: 't', files: [`s3://lake/data/db/${table}/`] });
    expect(await world.rows()).toHaveLength(2);
    expect(await world.rows(`SELECT * FROM lake.db.${table}`)).toEqual(await world.rows());
  });
});
