import type { RecordBatch, Schema } from 'apache-arrow';
import type { Connection } from '../../client/connection.js';
import { type Batches, csvChunks, jsonChunks } from '../../files/text/write.js';
import type { ParseOptions } from '../../sql/syntax/lexer.js';
import type { SqlFlags } from './arguments.js';
import { tableChunks } from './output/table.js';
import { verticalChunks } from './output/vertical.js';
import { countRows, elapsedText } from './progress.js';
import { type ScriptStatement, StatementSplitter } from './statements.js';

const print = (text: string) =>
  new Promise<void>((resolve, reject) => process.stdout.write(text, (error) => (error ? reject(error) : resolve())));

/** Runs statements and prints their results. */
export class Runner {
  readonly splitter = new StatementSplitter();
  private knowsSqlMode = false;

  constructor(
    private readonly connection: Connection,
    private readonly flags: SqlFlags,
  ) {}

  /** Nothing if the SQL mode has not been asked for since it could have changed. */
  get knownOptions(): ParseOptions | undefined {
    return this.knowsSqlMode ? this.splitter.options : undefined;
  }

  async learnSqlMode(signal: AbortSignal): Promise<void> {
    const [[mode]] = await this.connection.rows('SELECT @@sql_mode', signal);
    const has = (name: string) => mode?.includes(name);
    this.splitter.options = { noBackslashEscapes: has('NO_BACKSLASH_ESCAPES'), ansiQuotes: has('ANSI_QUOTES') };
    this.knowsSqlMode = true;
  }

  /** The statements that this line ends. */
  async split(line: string, signal: AbortSignal) {
    // Only a backslash before a quote makes the end of a string depend on the mode. Asking would reset SHOW WARNINGS.
    if (!this.knowsSqlMode && /\\['"]/.test(line)) await this.learnSqlMode(signal);
    return [...this.splitter.push(line)];
  }

  async run({ text: statement, isVertical }: ScriptStatement, signal: AbortSignal): Promise<void> {
    const start = performance.now();
    if (/sql_mode/i.test(statement)) this.knowsSqlMode = false;
    const result = await this.connection.client.execute(statement, signal);
    const streams = this.connection.streams(result, signal);
    let rows = 0;
    async function* batches(): AsyncGenerator<RecordBatch> {
      for (const stream of streams) {
        for await (const batch of stream) {
          rows += batch.numRows;
          yield batch;
        }
      }
    }
    const hasRows = streams.length > 0 || result.affectedRows < 0;
    if (hasRows) for await (const chunk of this.chunksOf(result.schema, batches(), isVertical)) await print(chunk);
    const summary = hasRows ? countRows(rows) : `OK, ${countRows(result.affectedRows)} affected`;
    if (process.stderr.isTTY) process.stderr.write(`${summary} (${elapsedText(start)})\n`);
  }

  private chunksOf(schema: Schema, batches: Batches, isVertical: boolean): AsyncIterable<string> {
    const { format, 'guard-formulas': guardsFormulas } = this.flags;
    if (isVertical) return verticalChunks(schema, batches);
    if (!format) return tableChunks(schema, batches, process.stdout.isTTY ? process.stdout.columns : undefined);
    if (format === 'table') return tableChunks(schema, batches);
    if (format === 'csv') return csvChunks(schema, batches, guardsFormulas);
    return jsonChunks(schema, batches, format === 'json');
  }
}
