#!/usr/bin/env node
// The `tiflight` command: parses the arguments, and imports only the module of the command that was named. client/ has
// the commands that talk to a running server (sql, export, ingest, dump and restore). The others start a server or reach the cluster
// themselves, and take their flags from the table in settings/ (options.ts).
import yargs from 'yargs';
import { hideBin } from 'yargs/helpers';
import { TiflightError } from '../model/errors.js';
import { VERSION } from '../settings/version.js';
import { outcomeArguments, sandboxArguments, sweepArguments } from './arguments.js';
import { dumpArguments, exportArguments, ingestArguments, restoreArguments, sqlArguments } from './client/arguments.js';
import { printPasswordHash } from './hash-password.js';
import { explainUsage, withSettings } from './options.js';

try {
  await yargs(hideBin(process.argv))
    .scriptName('tiflight')
    .parserConfiguration({ 'parse-numbers': false, 'dot-notation': false })
    .command(
      'serve',
      'Serve a cluster over Arrow Flight SQL',
      (command) => withSettings(command),
      async (flags) => (await import('./serve.js')).serve(flags),
    )
    .command(
      'doctor',
      "Check a server's settings and its cluster",
      (command) => withSettings(command),
      async (flags) => (await import('./doctor/doctor.js')).doctor(flags),
    )
    .command('sql [statement]', 'Run a statement, a script or a shell', sqlArguments, async (flags) =>
      (await import('./client/sql.js')).sql(flags),
    )
    .command('export <source>', 'Write a table or a query to a file', exportArguments, async (flags) =>
      (await import('./client/export.js')).exportFile(flags),
    )
    .command('ingest <table> <files..>', 'Load files into a table in one transaction', ingestArguments, async (flags) =>
      (await import('./client/ingest.js')).ingestFiles(flags),
    )
    .command('dump <source>', 'Write a database to Parquet files, or refresh them', dumpArguments, async (flags) =>
      (await import('./client/dump.js')).dumpDatabase(flags),
    )
    .command('restore <source> [target]', 'Make a database from a dump', restoreArguments, async (flags) =>
      (await import('./client/dump.js')).restoreDatabase(flags),
    )
    .command('sandbox', 'Run the embedded cluster alone', sandboxArguments, async (flags) =>
      (await import('./sandbox.js')).sandbox(flags),
    )
    .command('outcome <token>', 'Look up a commit whose outcome was unknown', outcomeArguments, async (flags) =>
      (await import('./outcome.js')).outcome(flags),
    )
    .command('sweep [target]', 'Clear the locks and tables that a dead gateway left', sweepArguments, async (flags) =>
      (await import('./sweep.js')).sweep(flags),
    )
    .command('hash-password', 'Hash the password on standard input, for a users file', {}, printPasswordHash)
    .demandCommand(
      1,
      'Name a command: serve, sql, export, ingest, dump, restore, doctor, sandbox, outcome, sweep or hash-password',
    )
    .recommendCommands()
    .strict()
    .version(VERSION)
    .wrap(Math.min(120, process.stdout.columns ?? 120))
    .fail((message, error) => {
      throw error && error.name !== 'YError' ? error : new TiflightError('invalid', explainUsage(message));
    })
    .parseAsync();
} catch (error) {
  console.error(error instanceof TiflightError ? `tiflight: ${error.message}` : error);
  process.exitCode = 1;
}
