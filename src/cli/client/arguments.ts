import type { Argv, InferredOptionTypes, Options } from 'yargs';
import { TiflightError } from '../../model/errors.js';
import { explainUsage } from '../options.js';

const text = (describe: string) => ({ type: 'string', requiresArg: true, describe }) as const;
const toggle = (describe: string) => ({ type: 'boolean', nargs: 0, describe }) as const;
const oneOf = <const Choices extends readonly string[]>(choices: Choices, describe: string) => ({
  ...text(describe),
  choices,
});

const CONNECTION = {
  url: text('grpc://HOST:PORT or grpc+tls://HOST:PORT. Else TIFLIGHT_URL, or grpc://127.0.0.1:31337'),
  user: { ...text('Who to log in as. Else TIFLIGHT_USER'), alias: 'u' },
  'password-file': text('Holds the password. Else TIFLIGHT_PASSWORD, or a prompt'),
  database: { ...text('The default database'), alias: 'd' },
  set: { ...text('NAME=VALUE, a variable of the connection; may be repeated'), array: true, nargs: 1 },
  'tls-ca': text("The authority that vouches for the server's certificate"),
  'tls-cert': text('A client certificate'),
  'tls-key': text("That certificate's key"),
} as const;

const GUARD = {
  'guard-formulas': toggle("In CSV, put ' before text that a spreadsheet would run. On unless --no-guard-formulas"),
};

const SQL = {
  file: { ...text('Run this script'), alias: 'f' },
  format: oneOf(['table', 'csv', 'json', 'jsonl'], 'How rows are printed; a table by default'),
  ...GUARD,
} as const;

const EXPORT = {
  output: { ...text('The file to write, s3://…, or - for standard output'), alias: 'o', demandOption: true },
  format: oneOf(['parquet', 'arrow', 'csv', 'jsonl'], "By default, the file's extension decides"),
  compression: oneOf(
    ['snappy', 'zstd', 'gzip', 'lz4', 'none'],
    'Snappy for Parquet by default; for text, as its name says',
  ),
  'partition-by': text('Columns, separated by commas: write a folder for each of their values, as Hive does'),
  force: toggle('Overwrite the file if it exists'),
  ...GUARD,
} as const;

const INGEST = {
  format: EXPORT.format,
  mode: oneOf(
    ['create_append', 'append', 'create', 'replace'],
    'By default rows are added, and a missing table is made',
  ),
  overwrite: toggle("Make the table's rows those of the files, and keep its definition"),
  rejects: text('Set bad rows aside in this file, as JSON Lines, and load the others'),
  'max-rejects': text('With more bad rows than this, nothing is loaded; 1000 by default'),
  'on-duplicate': oneOf(['fail', 'replace', 'ignore', 'merge', 'update'], 'What becomes of a row whose key is taken'),
  'load-method': oneOf(['transaction', 'import'], 'import is faster, for a table that is created or replaced'),
  'primary-key': text('The key columns of a table that is created, separated by commas'),
  'guard-formulas': toggle("Take off the ' that an export put before a formula. On unless --no-guard-formulas"),
  delimiter: text("CSV's separator, or tab. By default it is detected"),
  encoding: text('Of a text file that is not UTF-8, such as windows-1252 or utf-16'),
  header: toggle("CSV names its columns. With --no-header they are the table's, in order"),
  'header-line': text("The line of CSV's header, where the file does not show it"),
  escape: oneOf(['backslash', 'none'], 'What escapes a quote in CSV, where the file does not show it'),
  'empty-rows': oneOf(['skip', 'null'], 'What becomes of a row of CSV that has only delimiters'),
  'date-order': oneOf(['dmy', 'mdy', 'ymd'], 'How to read 01/02/2024, where the file does not show it'),
  'decimal-mark': oneOf(['point', 'comma'], 'How to read 1,234, where the file does not show it'),
} as const;

const TABLES = {
  tables: {
    ...text('A pattern with * and ?, or one after ! to leave tables out; may be repeated'),
    array: true,
    nargs: 1,
  },
} as const;

const DUMP = {
  output: {
    ...text('A folder or s3://…. If it holds a dump, that is brought up to date'),
    alias: 'o',
    demandOption: true,
  },
  ...TABLES,
  grace: text('How long a replaced file stays for its readers; 1h by default'),
  parallel: text('How many regions are read at once; 4 by default'),
} as const;

const RESTORE = {
  ...TABLES,
  overwrite: toggle("Drop a table that is there already and differs from the dump's"),
  'load-method': oneOf(['transaction', 'import'], 'import is faster, but TiCDC and log backup do not see it'),
} as const;

type Given<Table extends Record<string, Options>> = Partial<InferredOptionTypes<Table>>;

export type ConnectionFlags = Given<typeof CONNECTION>;
export type SqlFlags = ConnectionFlags & Given<typeof SQL> & { statement?: string };
export type ExportFlags = ConnectionFlags & Given<typeof EXPORT> & { source: string; output: string };
export type IngestFlags = ConnectionFlags & Given<typeof INGEST> & { table: string; files: string[] };
export type DumpFlags = ConnectionFlags & Given<typeof DUMP> & { source: string; output: string };
export type RestoreFlags = ConnectionFlags & Given<typeof RESTORE> & { source: string; target?: string };

const withConnection = (command: Argv) => command.options(CONNECTION).group(Object.keys(CONNECTION), 'Connection:');

export const sqlArguments = (command: Argv) =>
  withConnection(command)
    .options(SQL)
    .positional('statement', { type: 'string', describe: 'Without it, statements are read from standard input' })
    .conflicts('statement', 'file');

export const exportArguments = (command: Argv) =>
  withConnection(command)
    .options(EXPORT)
    .positional('source', { type: 'string', demandOption: true, describe: '[DATABASE.]TABLE, or a query' });

export const dumpArguments = (command: Argv) =>
  withConnection(command)
    .options(DUMP)
    .positional('source', { type: 'string', demandOption: true, describe: 'The database' });

export const restoreArguments = (command: Argv) =>
  withConnection(command)
    .options(RESTORE)
    .positional('source', { type: 'string', demandOption: true, describe: 'The folder of a dump, or s3://…' })
    .positional('target', { type: 'string', describe: 'The database; by default, the one that was dumped' });

export const ingestArguments = (command: Argv) =>
  withConnection(command)
    .options(INGEST)
    .positional('table', { type: 'string', demandOption: true, describe: '[DATABASE.]TABLE' })
    .positional('files', { type: 'string', array: true, demandOption: true, describe: 'Files, folders, s3://… or -' })
    // yargs otherwise takes a lone - for a flag, and drops it.
    .parserConfiguration({ 'parse-numbers': false, 'dot-notation': false, 'unknown-options-as-args': true })
    .check(({ table, files }) => {
      const flag = files.find((word) => /^-./.test(word));
      if (flag) throw new TiflightError('invalid', explainUsage(`Unknown argument: ${flag.replace(/^-+|=.*/g, '')}`));
      // An unknown flag before the table leaves it empty.
      if (table === '')
        throw new TiflightError('invalid', explainUsage('Name the table, and only known flags before it'));
      return true;
    });
