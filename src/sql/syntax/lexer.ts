import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { syntaxError } from './errors.js';
import { CHARSETS, COMMENT_FEATURES, charsetName } from './words.js';

/** The flags of `sql_mode` that change how text is read. */
export interface ParseOptions {
  ansiQuotes?: boolean;
  pipesAsConcat?: boolean;
  noBackslashEscapes?: boolean;
  /** Not of `sql_mode`: a text with more is refused, since each token costs memory and time in every later step. */
  mostTokens?: number;
}

export type TokenKind =
  | 'word' // a keyword or a name
  | 'name' // never a keyword: quoted, or beside a dot
  | 'string'
  | 'integer'
  | 'decimal'
  | 'float'
  | 'hex'
  | 'bit'
  | 'introducer'
  | 'user-variable'
  | 'system-variable'
  | 'parameter'
  | 'symbol'
  | 'end';

export interface Token {
  kind: TokenKind;
  /** The content, without quotes, escapes or prefix. For a parameter, its index. */
  value: string;
  /** What the grammar matches on: a symbol, or a word in upper case. Otherwise empty. */
  key: string;
  start: number;
  end: number;
}

const SPACE = /[ \t-\r]+|(?:#|--(?=[ \t-\r]|$))[^\n]*/y;
const CODE_COMMENT = /\/\*(?:!(?:\d{5})?|T!(?:\[([\w,]+)\])?)/y;
const WORD = /[\w$\u0080-\uffff]+/y;
const NON_ASCII = /[\u0080-\uffff]/;
const VARIABLE_NAME = /[\w$.\u0080-\uffff]*/y;
const VARIABLE_SCOPE = /(?:global|session|local)\./iy;
const NUMBER = /(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?/iy;
const PREFIXED_DIGITS = /^0(?:x[\da-fA-F]+|b[01]+)$/;
const QUOTED_DIGITS = /x'[\da-f]*'|b'[01]*'/iy;
const SYMBOL = /<=>|->>|->|<<|>>|<=|>=|<>|!=|&&|\|\||:=|[-+*/%^&|~!<>=(),;.{}]/y;

/** `\%` and `\_` keep their backslash, for LIKE. Any other character stands for itself. */
const ESCAPES: Record<string, string> = {
  0: '\0',
  b: '\b',
  n: '\n',
  r: '\r',
  t: '\t',
  Z: '\x1a',
  '%': '\\%',
  _: '\\_',
};

const NULL_ESCAPE = /\\N/y;

/** The last token is always `end`. */
export function tokenize(text: string, options: ParseOptions): Token[] {
  return new Lexer(text, options).run();
}

/** For text that may be cut off: the tokens before the first fault, and where that begins. */
export function tokenizeUntilFault(text: string, options: ParseOptions): { tokens: Token[]; faultAt?: number } {
  const lexer = new Lexer(text, options);
  try {
    return { tokens: lexer.run().slice(0, -1) };
  } catch {
    return { tokens: lexer.tokens, faultAt: lexer.start };
  }
}

const tooManyTokens = (most: number): TiflightError =>
  new TiflightError('exhausted', `The statement has more than ${most} tokens (words, values and signs)`, {
    remedy: 'Send rows by ingest or in several statements, load long lists into a table, or raise --max-sql-tokens',
    mysqlCode: MysqlCode.NetPacketTooLarge,
  });

class Lexer {
  readonly tokens: Token[] = [];
  start = 0;
  private offset = 0;
  private parameters = 0;
  private inCodeComment = false;

  constructor(
    private readonly text: string,
    private readonly options: ParseOptions,
  ) {}

  run(): Token[] {
    const { mostTokens = Number.POSITIVE_INFINITY } = this.options;
    while (this.offset < this.text.length) {
      this.start = this.offset;
      if (!this.take(SPACE) && !this.skipComment()) this.scanToken();
      if (this.tokens.length > mostTokens) throw tooManyTokens(mostTokens);
    }
    this.start = this.offset;
    this.emit('end', '');
    return this.tokens;
  }

  private peek(pattern: RegExp): string {
    pattern.lastIndex = this.offset;
    return pattern.test(this.text) ? this.text.slice(this.offset, pattern.lastIndex) : '';
  }

  private take(pattern: RegExp): string {
    const match = this.peek(pattern);
    this.offset += match.length;
    return match;
  }

  private emit(kind: TokenKind, value: string, key = ''): void {
    this.tokens.push({ kind, value, key, start: this.start, end: this.offset });
  }

  private fail(problem: string): never {
    throw syntaxError(this.text, this.start, problem);
  }

  /** Of a comment that holds code, only the marks at its ends are skipped. */
  private skipComment(): boolean {
    if (this.inCodeComment && this.text.startsWith('*/', this.offset)) {
      this.inCodeComment = false;
      this.offset += 2;
      return true;
    }
    if (!this.text.startsWith('/*', this.offset)) return false;
    CODE_COMMENT.lastIndex = this.offset;
    const opening = CODE_COMMENT.exec(this.text);
    if (opening && (opening[1]?.split(',') ?? []).every((feature) => COMMENT_FEATURES.has(feature))) {
      this.inCodeComment = true;
      this.offset += opening[0].length;
      return true;
    }
    const close = this.text.indexOf('*/', this.offset + 2);
    if (close < 0) this.fail('expected */ to close this comment');
    this.offset = close + 2;
    return true;
  }

  private scanToken(): void {
    const first = this.text[this.offset];
    if (first === '`' || (first === '"' && this.options.ansiQuotes)) this.emit('name', this.quoted());
    else if (first === "'" || first === '"') this.emit('string', this.quoted());
    else if (first === '@') this.scanVariable();
    else if (first === '?') this.scanParameter();
    else if (this.take(NULL_ESCAPE)) this.emit('word', 'NULL', 'NULL');
    else if (!this.scanNumber() && !this.scanWord()) this.scanSymbol();
  }

  private quoted(): string {
    const { text } = this;
    const quote = text[this.offset];
    const escapes = quote !== '`' && !this.options.noBackslashEscapes;
    let value = '';
    let from = this.offset + 1;
    for (let at = from; at < text.length; at++) {
      if (text[at] !== quote && !(escapes && text[at] === '\\')) continue;
      value += text.slice(from, at);
      if (text[at] === quote && text[at + 1] !== quote) {
        this.offset = at + 1;
        return value;
      }
      at++;
      value += ESCAPES[text[at]] ?? text[at];
      from = at + 1;
    }
    return this.fail(`expected a closing ${quote}`);
  }

  private scanVariable(): void {
    const system = this.text[this.offset + 1] === '@';
    this.offset += system ? 2 : 1;
    const scope = system ? this.take(VARIABLE_SCOPE) : '';
    const name = /['"`]/.test(this.text.charAt(this.offset)) ? this.quoted() : this.take(VARIABLE_NAME);
    if (system && !name) this.fail('expected the name of a variable');
    this.emit(system ? 'system-variable' : 'user-variable', scope + name);
  }

  private scanParameter(): void {
    this.offset++;
    this.emit('parameter', String(this.parameters++));
  }

  private scanNumber(): boolean {
    const number = this.peek(NUMBER);
    if (!number || this.inQualifiedName()) return false;
    const kind = /e/i.test(number) ? 'float' : number.includes('.') ? 'decimal' : 'integer';
    // A name may begin with digits: `1st`.
    if (kind === 'integer' && this.peek(WORD) !== number) return false;
    this.offset += number.length;
    if (kind === 'decimal' && /e/i.test(this.text.charAt(this.offset))) this.fail('expected digits in the exponent');
    this.emit(kind, number);
    return true;
  }

  /** Neither the dot nor the digits of `t.1a` begin a number. */
  private inQualifiedName(): boolean {
    const previous = this.tokens.at(-1);
    return previous?.end === this.offset && (previous.kind === 'name' || previous.key === '.');
  }

  private scanWord(): boolean {
    const word = this.take(WORD);
    if (!word) return false;
    const next = this.text[this.offset];
    // Unicode case mapping would make keywords of names such as `ſelect`.
    const key = NON_ASCII.test(word) ? '' : word.toUpperCase();
    if (!key || next === '.' || this.tokens.at(-1)?.key === '.') this.emit('name', word);
    else if (next === "'" && (key === 'X' || key === 'B')) this.scanQuotedDigits(key === 'X' ? 'hex' : 'bit');
    else if (next === "'" && key === 'N') this.emit('introducer', 'utf8');
    else if (PREFIXED_DIGITS.test(word)) this.emit(word[1] === 'x' ? 'hex' : 'bit', word.slice(2));
    else if (key[0] === '_' && CHARSETS.has(charsetName(key.slice(1))))
      this.emit('introducer', charsetName(key.slice(1)));
    else this.emit('word', word, key);
    return true;
  }

  private scanQuotedDigits(kind: 'hex' | 'bit'): void {
    this.offset = this.start;
    const literal = this.take(QUOTED_DIGITS);
    if (!literal) this.fail(`expected ${kind === 'hex' ? 'hexadecimal' : 'binary'} digits and a closing '`);
    const digits = literal.slice(2, -1);
    if (kind === 'hex' && digits.length % 2 !== 0) this.fail('expected an even number of hexadecimal digits');
    this.emit(kind, digits);
  }

  private scanSymbol(): void {
    const symbol = this.take(SYMBOL);
    if (!symbol) this.fail('expected a word, a value or an operator');
    this.emit('symbol', symbol, symbol === '||' && !this.options.pipesAsConcat ? 'OR' : symbol);
  }
}
