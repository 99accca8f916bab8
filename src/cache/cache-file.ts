import { type FileHandle, statfs } from 'node:fs/promises';
import { countLeading } from '../model/search.js';
import { openNameless } from '../spool/nameless-file.js';
import type { Extent } from '../spool/spill-file.js';

const SLOT_BYTES = 4096;
/** The file system is asked for its free space once for each so many bytes of growth. */
const GROWTH_STEP_BYTES = 64 << 20;

/** The one file that holds all copies. Like a spool it has no name, and compute workers inherit it open for reading. */
export class CacheFile {
  static async open(directory: string, budgetBytes: number): Promise<CacheFile> {
    const [writer, reader] = await openNameless(directory, ['wx+', 'r']);
    return new CacheFile(writer, reader, directory, budgetBytes);
  }

  usedBytes = 0;
  private size = 0;
  /** How far the file may grow before the disk is looked at again. */
  private allowedBytes = 0;
  /** Ascending, and never adjacent. */
  private readonly holes: Extent[] = [];
  /** Writes wait for it, since it would cut them off. */
  private shrinking: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly writer: FileHandle,
    readonly reader: FileHandle,
    private readonly directory: string,
    readonly budgetBytes: number,
  ) {}

  /** Lets the file grow while it leaves as much of the disk free as it takes, since loads spool there too. */
  async checkDisk(): Promise<void> {
    if (this.allowedBytes === this.budgetBytes || this.allowedBytes - this.size > GROWTH_STEP_BYTES / 2) return;
    const { bavail, bsize } = await statfs(this.directory);
    this.allowedBytes = Math.min(this.budgetBytes, this.size + GROWTH_STEP_BYTES, (this.size + bavail * bsize) / 2);
  }

  /** Nothing if there is no room. */
  allocate(bytes: number): Extent | undefined {
    const length = Math.ceil(bytes / SLOT_BYTES) * SLOT_BYTES;
    const at = this.holes.findIndex((hole) => hole.length >= length);
    if (at < 0 && this.size + length > this.allowedBytes) return undefined;
    const hole = this.holes[at] ?? { position: this.size, length };
    if (at < 0) this.size += length;
    else if (hole.length === length) this.holes.splice(at, 1);
    else this.holes[at] = { position: hole.position + length, length: hole.length - length };
    this.usedBytes += length;
    return { position: hole.position, length };
  }

  free(extents: readonly Extent[]): void {
    const { holes, size } = this;
    for (let { position, length } of extents) {
      this.usedBytes -= length;
      let at = countLeading(holes, (hole) => hole.position < position);
      if (holes[at]?.position === position + length) length += holes.splice(at, 1)[0].length;
      if (at > 0 && holes[at - 1].position + holes[at - 1].length === position) {
        const [before] = holes.splice(--at, 1);
        [position, length] = [before.position, before.length + length];
      }
      if (position + length === this.size) this.size = position;
      else holes.splice(at, 0, { position, length });
    }
    if (this.size === size) return;
    const end = this.size;
    // Others may take the disk that is given back.
    this.allowedBytes = Math.min(this.allowedBytes, end + GROWTH_STEP_BYTES);
    this.shrinking = this.shrinking.then(() => this.writer.truncate(end)).catch(() => {});
  }

  async write(position: number, parts: Uint8Array[]): Promise<void> {
    await this.shrinking;
    const { bytesWritten } = await this.writer.writev(parts, position);
    if (bytesWritten !== parts.reduce((sum, { length }) => sum + length, 0)) throw new Error('the disk is full');
  }

  async close(): Promise<void> {
    await Promise.all([this.writer.close(), this.reader.close()]);
  }
}
