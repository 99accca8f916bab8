import { createHash } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { messageOf } from '../model/errors.js';
import { type Log, SILENT_LOG } from '../telemetry/log.js';
import { readBytes } from './contents.js';
import { loadMaterial, type Material, type TlsFiles } from './material.js';

interface ReloadOptions {
  /** How often the files are looked at; 0 is never. */
  reloadMs: number;
  /** How long a connection to the cluster outlives the certificates that it was made with. */
  recycleMs: number;
  log: Log;
}

const DEFAULT_RELOAD: ReloadOptions = { reloadMs: 10_000, recycleMs: 60_000, log: SILENT_LOG };

/** The latest usable contents of a set of TLS files. */
export class Certificates {
  readonly recycleMs: number;
  private readonly changes = new EventEmitter();
  private readonly log: Log;
  private readonly timer: NodeJS.Timeout | undefined;
  private complaint: string | undefined;
  private reloading: Promise<void> | undefined;

  private constructor(
    private readonly files: TlsFiles,
    private digest: string,
    private material: Material,
    { reloadMs, recycleMs, log }: ReloadOptions,
  ) {
    this.recycleMs = recycleMs;
    this.log = log;
    if (reloadMs > 0) this.timer = setInterval(() => this.reload(), reloadMs).unref();
  }

  static async open(files: TlsFiles, options: Partial<ReloadOptions> = {}): Promise<Certificates> {
    const digest = await digestOf(files);
    return new Certificates(files, digest, await loadMaterial(files), { ...DEFAULT_RELOAD, ...options });
  }

  /** The same object until the files change. */
  get current(): Material {
    return this.material;
  }

  /** Returns a function that removes the listener. */
  onChange(listener: () => void): () => void {
    this.changes.on('change', listener);
    return () => this.changes.off('change', listener);
  }

  /** Never fails. Files that cannot be used, as between the renewal of a key and of its certificate, are tried again. */
  reload(): Promise<void> {
    this.reloading ??= this.adoptChanges()
      .catch((error) => this.complain(messageOf(error)))
      .finally(() => {
        this.reloading = undefined;
      });
    return this.reloading;
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
  }

  private async adoptChanges(): Promise<void> {
    const digest = await digestOf(this.files);
    if (digest !== this.digest) {
      this.material = await loadMaterial(this.files);
      this.digest = digest;
      this.changes.emit('change');
      this.log.info({ file: (this.files.cert ?? this.files.ca)?.path }, 'loaded new TLS certificates');
    }
    this.complaint = undefined;
  }

  private complain(problem: string): void {
    if (problem !== this.complaint) this.log.warn({ problem }, 'kept the old TLS certificates');
    this.complaint = problem;
  }
}

/** Hashes the contents, since a file that is swapped through a symbolic link can keep its modification time. */
async function digestOf({ ca, cert, key }: TlsFiles): Promise<string> {
  const hash = createHash('sha256');
  for (const file of [ca, cert, key]) if (file) hash.update(await readBytes(file));
  return hash.digest('hex');
}
