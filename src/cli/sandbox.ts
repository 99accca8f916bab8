import { startEmbedded } from '../server/embedded.js';
import { runUntilSignal } from '../server/lifetime.js';
import { configure, type Flags } from './options.js';

export function sandbox(flags: Flags): Promise<void> {
  const { settings, log } = configure(flags);
  return runUntilSignal(async (keep) => {
    const { pd } = await startEmbedded(settings, settings.port, log, keep);
    return `pd listening on ${pd[0]}`;
  });
}
