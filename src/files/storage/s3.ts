import { Readable } from 'node:stream';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  paginateListObjectsV2,
  S3Client,
  S3ServiceException,
} from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import { messageOf, TiflightError } from '../../model/errors.js';
import { type Chunks, checkedPath, type Entry, nameTaken, pathIn, type ReadRange, type Storage } from './storage.js';

/** An upload has at most 10,000 parts, so this allows files of 160 GiB. */
const PART_BYTES = 16 << 20;
const PARTS_IN_FLIGHT = 2;
const NOT_FOUND = 404;
const PRECONDITION_FAILED = 412;

const statusOf = (error: unknown): number | undefined =>
  error instanceof S3ServiceException ? error.$metadata.httpStatusCode : undefined;

const folderAt = (path: string): Entry => ({ path, isFolder: true, size: 0, modifiedMs: 0, stamp: '' });

const fileAt = (path: string, size = 0, modified?: Date, stamp = ''): Entry => ({
  path,
  isFolder: false,
  size,
  modifiedMs: Number(modified ?? 0),
  stamp,
});

/** The credentials, the region and the endpoint are the SDK's usual ones: from `AWS_…` variables, `~/.aws` or a role. */
export class S3Storage implements Storage {
  private readonly client: S3Client;
  private readonly bucket: string;
  private readonly prefix: string;

  constructor(url: string) {
    const [, bucket, prefix] = /^\w+:\/\/([^/]+)\/?(.*?)\/*$/s.exec(url) ?? [];
    if (!bucket) throw new TiflightError('invalid', `${url} names no bucket. Write s3://BUCKET/PATH`);
    [this.bucket, this.prefix] = [bucket, prefix];
    // package.json pins a release that supports every Node.js that tiflight does.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
    // Servers other than Amazon's seldom have a host name for each bucket.
    const forcePathStyle = Boolean(process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL);
    this.client = new S3Client({ forcePathStyle, followRegionRedirects: true });
  }

  async create(): Promise<void> {}

  nameOf(path: string): string {
    return `s3://${this.bucket}/${this.objectAt(path).Key}`;
  }

  async list(folder: string): Promise<Entry[]> {
    const { Bucket, Key } = this.objectAt(folder);
    const Prefix = Key && `${Key}/`;
    const pathOf = (key = '') => pathIn(folder, key.slice(Prefix.length).replace(/\/$/, ''));
    const entries: Entry[] = [];
    try {
      for await (const page of paginateListObjectsV2({ client: this.client }, { Bucket, Prefix, Delimiter: '/' })) {
        for (const common of page.CommonPrefixes ?? []) entries.push(folderAt(pathOf(common.Prefix)));
        for (const file of page.Contents ?? []) {
          // Consoles mark a folder with an empty object of its name.
          if (file.Key !== Prefix) entries.push(fileAt(pathOf(file.Key), file.Size, file.LastModified, file.ETag));
        }
      }
    } catch (error) {
      throw this.explained(error, 'list', folder);
    }
    return entries.sort((a, b) => (a.path < b.path ? -1 : 1));
  }

  async stat(path: string): Promise<Entry | undefined> {
    const object = this.objectAt(path);
    try {
      const head = object.Key === '' ? undefined : await this.client.send(new HeadObjectCommand(object));
      // Some servers answer for a folder as for an empty file.
      if (head?.ContentLength || (head && (await this.list(path)).length === 0)) {
        return fileAt(path, head.ContentLength, head.LastModified, head.ETag);
      }
    } catch (error) {
      if (statusOf(error) !== NOT_FOUND) throw this.explained(error, 'read', path);
    }
    return (await this.list(path)).length > 0 ? folderAt(path) : undefined;
  }

  async *read(path: string, { start, end, signal }: ReadRange = {}): AsyncGenerator<Uint8Array> {
    if (end !== undefined && end <= (start ?? 0)) return;
    const Range = start === undefined && end === undefined ? undefined : `bytes=${start ?? 0}-${end ? end - 1 : ''}`;
    try {
      const { Body } = await this.client.send(new GetObjectCommand({ ...this.objectAt(path), Range }), {
        abortSignal: signal,
      });
      yield* Body as Readable;
    } catch (error) {
      if (statusOf(error) === NOT_FOUND) throw new TiflightError('not-found', `There is no file ${this.nameOf(path)}`);
      throw this.explained(error, 'read', path);
    }
  }

  async write(path: string, chunks: Chunks, overwrites: boolean): Promise<void> {
    const Body = Readable.from(chunks, { objectMode: false });
    const params = { ...this.objectAt(path), Body, ...(!overwrites && { IfNoneMatch: '*' }) };
    try {
      await new Upload({ client: this.client, params, partSize: PART_BYTES, queueSize: PARTS_IN_FLIGHT }).done();
    } catch (error) {
      if (statusOf(error) === PRECONDITION_FAILED) throw nameTaken(this.nameOf(path));
      throw Body.errored === error ? error : this.explained(error, 'write', path);
    } finally {
      Body.destroy();
    }
  }

  async remove(path: string): Promise<void> {
    await this.client.send(new DeleteObjectCommand(this.objectAt(path))).catch((error) => {
      throw this.explained(error, 'remove', path);
    });
  }

  private objectAt(path: string): { Bucket: string; Key: string } {
    return { Bucket: this.bucket, Key: [this.prefix, checkedPath(path)].filter(Boolean).join('/') };
  }

  private explained(error: unknown, verb: string, path: string): unknown {
    if (error instanceof TiflightError || (error instanceof Error && error.name === 'AbortError')) return error;
    const reason = messageOf(error) || (error as NodeJS.ErrnoException).code;
    return new TiflightError('invalid', `Cannot ${verb} ${this.nameOf(path)}: ${reason}`, {
      remedy: 'Check the bucket, and AWS_ACCESS_KEY_ID, AWS_REGION and AWS_ENDPOINT_URL or their like in ~/.aws',
      cause: error,
    });
  }
}
