import { constants } from 'node:os';

interface Closable {
  /** Lets the work in progress finish. */
  drain?(): Promise<void>;
  close(): Promise<void>;
}

export type Keep = <Part extends Closable>(part: Part) => Part;

/** Whatever `work` keeps is closed when it ends, last first. */
export async function runParts(work: (keep: Keep, parts: readonly Closable[]) => Promise<void>): Promise<void> {
  const parts: Closable[] = [];
  const keep: Keep = (part) => {
    parts.unshift(part);
    return part;
  };
  try {
    await work(keep, parts);
  } finally {
    for (const part of parts) await part.close();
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
    if ((await stopped) === 'SIGTERM') for (const part of parts) await part.drain?.();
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
