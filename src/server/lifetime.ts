import { constants } from 'node:os';
import { allowCollections } from '../util/collect-garbage.js';

interface Closable {
  /** Lets the work in progress finish. */
  drain?(): Promise<void>;
  close(): Promise<void>;
}

export type Keep = <Part extends Closable>(part: Part) => Part;

/** What a server is made of. The last to start is the first to end. */
export class Parts {
  private readonly parts: Closable[] = [];

  readonly keep: Keep = (part) => {
    this.parts.unshift(part);
    return part;
  };

  async drain(): Promise<void> {
    for (const part of this.parts) await part.drain?.();
  }

  async close(): Promise<void> {
    for (const part of this.parts.splice(0)) await part.close();
  }
}

/** For a process that is tiflight's own. Whatever `work` keeps is closed when it ends. */
export async function runParts(work: (keep: Keep, parts: Parts) => Promise<void>): Promise<void> {
  allowCollections();
  const parts = new Parts();
  try {
    await work(parts.keep, parts);
  } finally {
    await parts.close();
  }
}

/**
 * Starts the parts of a server, prints the text that `start` gives, and runs until SIGINT, or SIGTERM and a drain.
 * A signal during the start ends the process at once: it holds nothing in a cluster yet.
 */
export function runUntilSignal(start: (keep: Keep) => Promise<string>): Promise<void> {
  return runParts(async (keep, parts) => {
    const announcement = await start(keep);
    const stopped = firstSignal();
    console.log(announcement);
    if ((await stopped) === 'SIGTERM') await parts.drain();
  });
}

/** A second one ends the process at once. */
function firstSignal(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    let isFirst = true;
    const handle = (signal: NodeJS.Signals) => {
      if (isFirst) resolve(signal);
      else {
        process.off(signal, handle).kill(process.pid, signal);
        // The first process of a container is not ended by a signal that it has no handler for.
        process.exit(128 + constants.signals[signal]);
      }
      isFirst = false;
    };
    process.on('SIGINT', handle).on('SIGTERM', handle);
  });
}
