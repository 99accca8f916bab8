import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { TestRunner } from 'vitest';
import { isJavaClientReady, isJdbcReady, isPythonReady, isS3ServerReady, isSparkReady } from '../../scripts/tools.js';

function isAvailable(tool, isReady) {
  if (isReady) return true;
  const message = `${tool} is not set up. 'npm test' sets it up, or says what it lacks`;
  if (process.env.CI === 'true') throw new Error(message);
  console.warn(`${message}. Skipping the tests that need it`);
  return false;
}

/** Whether tests that need the tool can run. In CI they must. */
export const hasPython = () => isAvailable('Python with the ADBC driver', isPythonReady());
export const hasJdbc = () => isAvailable('Java with the JDBC driver', isJdbcReady());
export const hasJavaClient = () => isAvailable("Java's Flight SQL client", isJavaClientReady());
export const hasS3Server = () => isAvailable('SeaweedFS', isS3ServerReady());
export const hasSpark = () => isAvailable('PySpark', isSparkReady());

/** Runs a program to its end, or until its test times out. A failure throws, with all that it printed. */
export async function runProgram(program, args, { input = '', ...options } = {}) {
  const child = spawn(program, args, { signal: TestRunner.getCurrentTest()?.context.signal, ...options });
  child.stdin.on('error', () => {}).end(input);
  const [stdout, stderr, [code, signal]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  if (code !== 0) throw new Error(`${program} ${args.join(' ')} ended with ${signal ?? code}:\n${stdout}\n${stderr}`);
  return { stdout, stderr };
}

/** Runs a Java source file, and gives the lines that it prints. */
export async function runJava(classPath, file, ...args) {
  const options = ['--add-opens=java.base/java.nio=ALL-UNNAMED', '-Duser.timezone=UTC', '-XX:TieredStopAtLevel=1'];
  const { stdout } = await runProgram('java', [...options, '-cp', classPath, file, ...args]);
  return stdout.split('\n').slice(0, -1);
}
