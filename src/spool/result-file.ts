import { TiflightError } from '../model/errors.js';
import { Block } from './block.js';
import type { SpoolSpace } from './space.js';
import { type Extent, SpillFile } from './spill-file.js';

/** Rows that wait on disk for their reader. They count against the results' quota, and take nothing from the loads'. */
export class ResultFile {
  private readonly file: SpillFile;

  constructor(
    private readonly space: SpoolSpace,
    user: string,
  ) {
    this.file = new SpillFile(space, space.resultsQuota(user));
  }

  async put(bytes: Uint8Array): Promise<Extent> {
    const block = new Block(bytes);
    block.claim(bytes.length);
    try {
      return await this.file.write(block);
    } catch (cause) {
      const problem = `The result was not being read, and there is no room for it in ${this.space.settings.directory}`;
      throw new TiflightError('exhausted', problem, { remedy: 'Read it sooner, or raise --spool-disk-mib', cause });
    }
  }

  /** Frees its place. */
  async take(extent: Extent): Promise<Buffer> {
    const bytes = Buffer.allocUnsafeSlow(extent.length);
    await this.file.read(extent, bytes);
    this.file.free(extent);
    return bytes;
  }

  close(): Promise<void> {
    return this.file.close();
  }
}
