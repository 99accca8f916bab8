import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { hashPassword } from '../auth/users/passwords.js';
import { TiflightError } from '../model/errors.js';

/** Reads standard input, since other users of the machine can see a command's arguments. */
export async function printPasswordHash(): Promise<void> {
  const password = await askPassword();
  if (!password) throw new TiflightError('invalid', 'Give a password on standard input');
  console.log(await hashPassword(password));
}

export async function askPassword(): Promise<string | undefined> {
  const { stdin: input, stderr } = process;
  const noEcho = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input, output: noEcho, terminal: input.isTTY === true });
  if (input.isTTY) stderr.write('Password: ');
  const { value } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (input.isTTY) stderr.write('\n');
  return value;
}
