import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { recyclePage } from '../kv/grpc/reply-memory.js';
import { messageOf, TiflightError } from '../model/errors.js';
import type { CatalogFolders } from '../model/file-table.js';
import type { SpoolSettings } from '../spool/settings.js';
import type { Log } from '../telemetry/log.js';
import {
  decodeMessages,
  encodeMessage,
  type FromWorker,
  SOCKET_DESCRIPTOR,
  type ToWorker,
  type WorkerSettings,
} from './protocol.js';

export interface ComputeOptions {
  workers: number;
  /** What one query may hold before it spills. */
  memoryBytes: number;
  /** The workers have equal shares of its disk quota. */
  spool: SpoolSettings;
  /** All that a worker may read. */
  catalogs?: CatalogFolders;
  /** Of the column cache's file. */
  cacheDescriptor?: number | undefined;
  log: Log;
}

/**
 * DuckDB in a process of its own. Unlike a thread, that can be killed at any moment, takes nothing with it if it
 * crashes, and holds none of the gateway's libuv threads. Whichever side outlives the other removes the spill folder.
 */
export class WorkerProcess {
  static async start({
    workers,
    memoryBytes,
    spool,
    catalogs = {},
    cacheDescriptor,
    log,
  }: ComputeOptions): Promise<WorkerProcess> {
    const settings: WorkerSettings = {
      memoryBytes,
      catalogs,
      spillFolder: await makePrivateFolder(spool.directory),
      spillBytes: Math.floor(spool.diskBytes / workers),
    };
    const child = await spawnWorker(settings, cacheDescriptor);
    log.debug({ worker: child.pid }, 'Started a compute worker');
    return new WorkerProcess(child, settings.spillFolder, log);
  }

  isAlive = true;
  /** Resolves when the process and its folder are gone. */
  readonly ended: Promise<void>;
  private readonly socket: Socket;
  private readonly messages: AsyncGenerator<FromWorker, undefined>;

  private constructor(
    private readonly child: ChildProcess,
    spillFolder: string,
    log: Log,
  ) {
    this.socket = child.stdio[SOCKET_DESCRIPTOR] as Socket;
    // A broken socket shows in `receive`.
    this.socket.on('error', () => {});
    this.messages = decodeMessages(this.socket);
    this.ended = new Promise((resolve) =>
      child.once('exit', (code, signal) => resolve(signal ?? code)).on('error', resolve),
    )
      .then((cause) => {
        if (this.isAlive) log.warn({ worker: child.pid, cause: messageOf(cause) }, 'A compute worker died');
        this.isAlive = false;
        this.socket.destroy();
        return rm(spillFolder, { recursive: true, force: true });
      })
      .catch((error) => log.warn({ spillFolder, cause: messageOf(error) }, 'Cannot remove a spill folder'));
  }

  /** A page is recycled once it is written. */
  send(message: ToWorker): void {
    this.socket.cork();
    const parts = encodeMessage(message);
    const recycle = () => recyclePage(message.kind === 'page' ? message.chunks : []);
    for (const [at, part] of parts.entries()) this.socket.write(part, at === parts.length - 1 ? recycle : undefined);
    this.socket.uncork();
  }

  async receive(): Promise<FromWorker> {
    const next = await this.messages.next().catch(() => undefined);
    if (next?.value) return next.value;
    throw new TiflightError(
      'unavailable',
      'The process that was computing this query has died. Run it again; if memory is short, lower --compute-memory-mib',
    );
  }

  kill(): Promise<void> {
    this.isAlive = false;
    this.child.kill('SIGKILL');
    return this.ended;
  }
}

/** Waits until the process exists. One that failed to start has no id, and to kill it would signal our own group. */
async function spawnWorker(settings: WorkerSettings, cacheDescriptor: number | undefined): Promise<ChildProcess> {
  try {
    const program = createRequire(import.meta.url).resolve('#compute-worker');
    // Detached, so that a signal to the gateway's whole group leaves it time to clean up.
    const child = spawn(process.execPath, [program, JSON.stringify(settings)], {
      stdio: ['pipe', 'ignore', 'inherit', 'pipe', cacheDescriptor ?? 'ignore'],
      detached: true,
      windowsHide: true,
    });
    await once(child, 'spawn');
    return child;
  } catch (cause) {
    await rm(settings.spillFolder, { recursive: true, force: true });
    const problem = `Cannot start a process to compute this query (${messageOf(cause)})`;
    const remedy = "Check the gateway's limits on open files, processes and memory";
    throw new TiflightError('unavailable', problem, { remedy, cause });
  }
}

async function makePrivateFolder(directory: string): Promise<string> {
  try {
    await mkdir(directory, { recursive: true, mode: 0o700 });
    return await mkdtemp(join(directory, 'tiflight-compute-'));
  } catch (cause) {
    const problem = `Cannot make a folder for the query in ${directory} (${messageOf(cause)})`;
    throw new TiflightError('exhausted', problem, { remedy: 'Choose another with --spool-dir', cause });
  }
}
