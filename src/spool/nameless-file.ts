import { type FileHandle, mkdir, mkdtemp, open, rm } from 'node:fs/promises';
import { join } from 'node:path';

/**
 * Opens one new file once for each of the flags. Only this user can enter its folder, and that is gone, with the file's
 * name, before any data is written.
 */
export async function openNameless(directory: string, flags: readonly string[]): Promise<FileHandle[]> {
  await mkdir(directory, { recursive: true, mode: 0o700 });
  const folder = await mkdtemp(join(directory, 'tiflight-spool-'));
  const handles: FileHandle[] = [];
  try {
    for (const flag of flags) handles.push(await open(join(folder, 'runs'), flag, 0o600));
    return handles;
  } catch (error) {
    await Promise.all(handles.map((handle) => handle.close()));
    throw error;
  } finally {
    await rm(folder, { recursive: true });
  }
}
