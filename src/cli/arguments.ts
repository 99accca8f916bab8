// These are kept apart from their commands, so that main.ts can declare the arguments without loading the commands.
import type { Argv } from 'yargs';
import { CLUSTER, EMBEDDED, LOGS, TIDB } from '../settings/server-settings.js';
import { withSettings } from './options.js';

export const outcomeArguments = (command: Argv) =>
  withSettings(command, CLUSTER).positional('token', {
    type: 'string',
    demandOption: true,
    describe: 'From the error of the commit',
  });

export const sweepArguments = (command: Argv) =>
  withSettings(command, CLUSTER, TIDB, LOGS).positional('target', {
    type: 'string',
    describe: 'DATABASE or DATABASE.TABLE; without it, the whole cluster',
  });

/** The default keeps the server's `port` setting, from the environment or a config file, from being taken for PD's. */
const PD_PORT = { describe: "PD's port; 0 picks a free one", requiresArg: true, default: 2379 };

export const sandboxArguments = (command: Argv) => withSettings(command.option('port', PD_PORT), EMBEDDED, LOGS);
