import type { FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { TiflightError } from '../../model/errors.js';
import { openNameless } from '../../spool/nameless-file.js';

/** A file's bytes, in the temporary folder until it is known whether the dump wants them. */
export class HeldFile {
  private handle: FileHandle | undefined;

  async append(chunk: string | Uint8Array): Promise<void> {
    try {
      this.handle ??= (await openNameless(tmpdir(), ['w+']))[0];
      await this.handle.writeFile(chunk);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      throw new TiflightError('exhausted', `Cannot write in the temporary folder ${tmpdir()} (${code})`, {
        remedy: 'Make room there or set TMPDIR, and run the command again',
      });
    }
  }

  chunks(): AsyncIterable<Uint8Array> | [] {
    return this.handle?.createReadStream({ start: 0, autoClose: false }) ?? [];
  }

  async close(): Promise<void> {
    await this.handle?.close();
  }
}
