import { randomBytes } from 'node:crypto';
import type { RecordBatch, Schema } from 'apache-arrow';
import { isPartitionName, nameIn } from '../../files/dataset/file-kinds.js';
import { partitionFolder } from '../../files/dataset/partitions.js';
import { invalid } from '../../files/errors.js';
import { pathIn, type Storage } from '../../files/storage/storage.js';
import { textRows } from '../../files/text/cells.js';
import type { Batches } from '../../files/text/write.js';
import { foldName } from '../../model/names.js';
import { type Encoding, encode, suffixOf } from './encode.js';

/** Written last, as Hadoop's writers do. */
const SUCCESS = '_SUCCESS';
const PART_NAME = /^\.?part-\d+-[\da-f]{8}\./;

/** The files of an earlier export, which go once the new ones are whole. */
export async function replacedFiles(storage: Storage, overwrites: boolean, folder = ''): Promise<string[]> {
  const paths: string[] = [];
  for (const { path, isFolder } of await storage.list(folder)) {
    const name = nameIn(path);
    if (isFolder && isPartitionName(name)) paths.push(...(await replacedFiles(storage, overwrites, path)));
    else if (!isFolder && (path === SUCCESS || PART_NAME.test(name))) paths.push(path);
    else if (name[0] !== '.') throw invalid(`${storage.nameOf(path)} is not from an export. Name another folder`);
  }
  if (paths.length > 0 && !overwrites) throw invalid(`${storage.nameOf('')} has files. Pass --force to replace them`);
  return paths;
}

/** The rows must come ordered by the keys, so that one file at a time is open. */
export async function writePartitioned(
  storage: Storage,
  { schema, batches }: { schema: Schema; batches: Batches },
  keys: readonly string[],
  encoding: Encoding,
  replaced: readonly string[],
): Promise<void> {
  const positions = keys.map((key) => schema.fields.findIndex(({ name }) => foldName(name) === foldName(key)));
  const others = [...schema.fields.keys()].filter((at) => !positions.includes(at));
  if (others.length === 0) throw invalid('--partition-by names every column, which leaves none for the files');
  const runs = runsOf(batches, positions, others);
  const [tag, written] = [randomBytes(4).toString('hex'), [] as string[]];
  let next = await runs.next();
  async function* rowsIn(folder: string): AsyncGenerator<RecordBatch> {
    for (; !next.done && next.value.folder === folder; next = await runs.next()) yield next.value.batch;
  }
  try {
    await storage.create();
    while (!next.done) {
      const { folder } = next.value;
      const path = pathIn(folder, `part-${String(written.length).padStart(5, '0')}-${tag}${suffixOf(encoding)}`);
      await storage.write(path, encode(schema.selectAt(others), rowsIn(folder), encoding), false);
      written.push(path);
    }
  } catch (error) {
    for (const path of written) await storage.remove(path).catch(() => {});
    throw error;
  }
  await storage.remove(SUCCESS);
  for (const path of replaced) await storage.remove(path);
  await storage.write(SUCCESS, [JSON.stringify(Object.fromEntries(schema.metadata))], true);
}

async function* runsOf(batches: Batches, positions: number[], others: number[]) {
  for await (const whole of batches) {
    const [keys, rest] = [whole.selectAt(positions), whole.selectAt(others)];
    const values = textRows(keys);
    for (let start = 0, end = 1; end <= values.length; end++) {
      if (values[end]?.every((value, at) => value === values[start][at])) continue;
      const folders = values[start].map((value, at) => partitionFolder({ key: keys.schema.fields[at].name, value }));
      yield { folder: folders.join('/'), batch: rest.slice(start, end) };
      start = end;
    }
  }
}
