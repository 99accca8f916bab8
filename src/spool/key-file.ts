import type { KeyShelf } from '../kv/types.js';
import { Block } from './block.js';
import type { SpoolSettings } from './settings.js';
import { SpoolSpace } from './space.js';
import { type Extent, SpillFile } from './spill-file.js';

/** Where a large commit keeps its keys between its two phases. It counts against the loads' quota. */
export class KeyFile implements KeyShelf {
  private readonly file: SpillFile;

  constructor(settings: SpoolSettings) {
    this.file = new SpillFile(SpoolSpace.of(settings));
  }

  async put(bytes: Uint8Array): Promise<() => Promise<Uint8Array>> {
    const block = new Block(bytes);
    block.claim(bytes.length);
    return this.readerOf(await this.file.write(block));
  }

  close(): Promise<void> {
    return this.file.close();
  }

  /** A method of its own, so that the closure does not keep the bytes. */
  private readerOf(extent: Extent): () => Promise<Uint8Array> {
    return async () => {
      const bytes = Buffer.allocUnsafeSlow(extent.length);
      await this.file.read(extent, bytes);
      return bytes;
    };
  }
}
