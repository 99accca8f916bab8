import { TiflightError } from '../model/errors.js';
import { keyFor, seal, unseal } from './sealing.js';

/** So that a token's length tells little of the password's. */
const PADDING_BYTES = 64;

export interface Credentials {
  user: string;
  password: string;
  /** The fingerprint of the stored password: see `User.stamp`. */
  stamp?: string | undefined;
}

/** A token holds the login itself, sealed, so any gateway with the secret can check it with TiDB again. */
export class Tokens {
  readonly #key: Uint8Array;

  constructor(
    secret: Uint8Array,
    private readonly lifetimeMs: number,
  ) {
    this.#key = keyFor(secret, 'tokens');
  }

  seal({ user, password, stamp }: Credentials): string {
    const text = Buffer.from(JSON.stringify([user, password, Date.now() + this.lifetimeMs, stamp]));
    const padding = Buffer.alloc(PADDING_BYTES - (text.length % PADDING_BYTES), ' ');
    return seal(this.#key, Buffer.concat([text, padding])).toString('base64url');
  }

  open(token: string): Credentials {
    const text = unseal(this.#key, Buffer.from(token, 'base64url'));
    if (!text) {
      const problem = 'The token is not valid: it was altered, or made under another secret';
      throw new TiflightError('unauthenticated', problem, { remedy: 'Log in again' });
    }
    const [user, password, expiresAt, stamp]: [string, string, number, string | null] = JSON.parse(text.toString());
    if (Date.now() < expiresAt) return { user, password, stamp: stamp ?? undefined };
    throw new TiflightError('unauthenticated', 'The token has expired. Log in again');
  }
}
