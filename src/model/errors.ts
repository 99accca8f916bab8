/** What went wrong, in the terms that a caller can act on. `flight/` maps each kind to a gRPC status. */
export type ErrorKind =
  | 'invalid' // the request is wrong: syntax, a value that does not fit, a malformed message
  | 'not-found'
  | 'exists' // a table or a key is there already
  | 'needs-tidb' // the direct routes cannot give TiDB's answer and have done nothing, so TiDB may take over
  | 'unsupported' // no route that is open can do it
  | 'conflict' // lost to a concurrent write, DDL or GC; nothing was written, and a new attempt may work
  | 'unavailable' // the cluster did not answer in time
  | 'undetermined' // a commit may or may not have happened
  | 'exhausted' // a stated limit was reached
  | 'unauthenticated'
  | 'denied'
  | 'cancelled'
  | 'internal'; // a fault of our own; no user input should lead here

interface ErrorDetails {
  /** A guess at what was meant. It may name things that the user must not see, so `auth/` replaces it. */
  hint?: string | undefined;
  /** What the user can do about it. */
  remedy?: string | undefined;
  /** The code that TiDB would give for the same fault. */
  mysqlCode?: number | undefined;
  cause?: unknown;
}

/** An error as plain data, for another process or for storing. */
export interface Failure extends Omit<ErrorDetails, 'cause'> {
  kind: ErrorKind;
  problem: string;
}

/** Joins the parts that are there, with a full stop after each that lacks one, except the last. */
export const sentences = (...parts: (string | undefined)[]): string =>
  parts.filter((part) => part !== undefined).reduce((text, part) => `${text}${/[.?]$/.test(text) ? '' : '.'} ${part}`);

/** The one error type. Its message, which is for the user, is made from its fields; code looks only at those. */
export class TiflightError extends Error {
  override readonly name = 'TiflightError';
  readonly hint: string | undefined;
  readonly remedy: string | undefined;
  readonly mysqlCode: number | undefined;

  constructor(
    readonly kind: ErrorKind,
    readonly problem: string,
    { hint, remedy, mysqlCode, cause }: ErrorDetails = {},
  ) {
    super(sentences(problem, hint, remedy), { cause });
    this.hint = hint;
    this.remedy = remedy;
    this.mysqlCode = mysqlCode;
  }

  /** The same error with some fields changed. */
  with(changes: Partial<Failure>): TiflightError {
    const { kind, problem, ...details } = { ...failureOf(this), ...changes };
    return new TiflightError(kind, problem, { ...details, cause: this.cause });
  }
}

export const needsTidb = (error: unknown): error is TiflightError =>
  error instanceof TiflightError && error.kind === 'needs-tidb';

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function failureOf(error: unknown): Failure {
  if (!(error instanceof TiflightError)) return { kind: 'internal', problem: messageOf(error) };
  const { kind, problem, hint, remedy, mysqlCode } = error;
  return { kind, problem, hint, remedy, mysqlCode };
}

export const errorOf = ({ kind, problem, ...details }: Failure) => new TiflightError(kind, problem, details);
