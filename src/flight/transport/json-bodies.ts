import { asBuffer } from '../../codec/bytes.js';
import { TiflightError } from '../../model/errors.js';

export const jsonBytes = (value: unknown): Uint8Array => Buffer.from(JSON.stringify(value));

/** What a field must be, and the test for it. */
export type Field<Value> = [expected: string, accepts: (value: unknown) => value is Value];

export const NAME: Field<string> = ['a string', (value): value is string => typeof value === 'string' && value !== ''];

/** An unknown field is an error, since a misspelt `overwrite` would otherwise append. */
export function jsonBody<Body>(
  action: string,
  bytes: Uint8Array,
  fields: { [Key in keyof Body]: Field<Body[Key]> },
): Body {
  const refuse = (problem: string) => new TiflightError('invalid', `The body of ${action} ${problem}`);
  const body = parsed(bytes);
  const names = Object.keys(fields);
  if (!body || Object.keys(body).some((name) => !names.includes(name))) {
    throw refuse(`must be a JSON object with no fields but ${names.join(', ')}`);
  }
  for (const [name, [expected, accepts]] of Object.entries<Field<unknown>>(fields)) {
    if (!accepts(body[name])) throw refuse(`needs "${name}" to be ${expected}`);
  }
  return body as Body;
}

function parsed(bytes: Uint8Array): Record<string, unknown> | undefined {
  try {
    const value = JSON.parse(asBuffer(bytes).toString());
    return typeof value === 'object' ? value : undefined;
  } catch {
    return undefined;
  }
}
