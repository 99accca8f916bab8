import { countBreaks } from '../../files/text/decode.js';
import { type ParseOptions, tokenizeUntilFault } from '../../sql/syntax/lexer.js';

export interface ScriptStatement {
  text: string;
  line: number;
  /** It ended in `\G`. */
  isVertical: boolean;
}

const LEADING_REMARKS = /^(?:\s|(?:#|--(?=\s))[^\n]*)*/;
/** A lexer error at one of these is an unclosed string, name or comment, which a later line may close. */
const OPENING = /^(?:@*['"`]|\/\*)/;

/** Cuts a script into statements as its lines come. */
export class StatementSplitter {
  options: ParseOptions = {};
  private pending = '';
  /** The end of `pending` that has yet to be made into tokens. */
  private unread = '';
  private hasTokens = false;
  private line = 1;

  /** Whether a statement or a comment has begun and not ended. */
  get isOpen(): boolean {
    return this.hasTokens || this.unread !== '';
  }

  /** `line` comes with its line break. */
  *push(line: string): Generator<ScriptStatement> {
    this.pending += line;
    this.unread += line;
    while (this.unread) {
      const text = this.unread;
      const { tokens, faultAt } = tokenizeUntilFault(text, this.options);
      for (const token of tokens) {
        if (token.key !== ';') this.hasTokens = true;
        else yield* this.cut(text.length - token.start);
      }
      this.unread = text.slice(faultAt ?? text.length);
      if (OPENING.test(this.unread)) return;
      if (!this.unread) break;
      if (/^\\g/i.test(this.unread)) {
        yield* this.cut(this.unread.length, this.unread.slice(0, 2));
        this.unread = this.unread.slice(2);
        continue;
      }
      // Any other fault is for the server to describe.
      this.unread = this.unread.slice(1);
      this.hasTokens = true;
    }
    // The server does not end a line comment at a CR, so that becomes an LF.
    if (line.endsWith('\r')) this.pending = this.pending.replace(/\r$/, '\n');
  }

  /** Takes out what is left: the last statement needs no semicolon. */
  end(): ScriptStatement[] {
    this.hasTokens = this.isOpen;
    this.unread = '';
    return [...this.cut(0)];
  }

  /** Cuts off a statement at the `ending` that lies `fromEnd` characters before the end of `pending`. */
  private *cut(fromEnd: number, ending = ';'): Generator<ScriptStatement> {
    const whole = this.pending.slice(0, this.pending.length - fromEnd);
    const [remarks = ''] = LEADING_REMARKS.exec(whole) ?? [];
    const statement = {
      text: whole.slice(remarks.length),
      line: this.line + countBreaks(remarks),
      isVertical: ending === '\\G',
    };
    const isEmpty = !this.hasTokens;
    this.pending = this.pending.slice(whole.length + ending.length);
    this.line += countBreaks(whole);
    this.hasTokens = false;
    if (!isEmpty) yield statement;
  }
}
