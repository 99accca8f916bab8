// Runs the set-up steps named as arguments, in that order. Each returns at once when it is up to date.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { inRoot, run, SetupError, Step } from './steps.js';
import {
  buildConnector,
  installJavaClient,
  installJdbc,
  installPython,
  installS3Server,
  installSpark,
  lintConnector,
} from './tools.js';

const packagesIn = (file) => (existsSync(inRoot(file)) ? JSON.parse(readFileSync(inRoot(file), 'utf8')).packages : {});

function install() {
  const installed = packagesIn('node_modules/.package-lock.json');
  // An optional package may be meant for another platform.
  const isInPlace = ([path, { version, optional }]) =>
    installed[path] ? installed[path].version === version : optional || path === '';
  if (Object.entries(packagesIn('package-lock.json')).every(isInPlace)) return;
  console.error('Installing npm packages');
  // Native packages come with their binaries, so none of them has to run a script.
  const args = ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'];
  if (process.env.npm_execpath) run(process.execPath, [process.env.npm_execpath, ...args]);
  else run('npm', args);
}

function build() {
  run(process.execPath, ['scripts/generate-proto.js']);
  const inputs = ['src', 'generated', 'tsconfig.json', 'package-lock.json'];
  new Step({ name: 'build', inputs, output: inRoot('dist', 'cli', 'main.js') }).ensure(() => {
    console.error('Building');
    rmSync(inRoot('dist'), { recursive: true, force: true });
    run(process.execPath, ['node_modules/typescript/bin/tsc']);
  });
}

/** Outside CI, a missing tool costs only the tests that need it. */
function installEach(installers) {
  for (const [driver, step] of Object.entries(installers)) {
    try {
      step();
    } catch (error) {
      if (!(error instanceof SetupError) || process.env.CI === 'true') throw error;
      console.error(`${error.message}. The ${driver} tests will be skipped.`);
    }
  }
}

const drivers = () => installEach({ ADBC: installPython, JDBC: installJdbc });
const java = () => installEach({ FlightSqlClient: installJavaClient });
const spark = () => installEach({ Spark: installSpark });
const s3 = () => installEach({ S3: installS3Server });

const lintJava = () => installEach({ 'Java lint': lintConnector });

const STEPS = new Map(
  Object.entries({
    install,
    build,
    python: installPython,
    drivers,
    java,
    spark,
    s3,
    connector: buildConnector,
    'lint-java': lintJava,
  }),
);

try {
  for (const name of process.argv.slice(2)) {
    if (!STEPS.has(name))
      throw new SetupError(`There is no step '${name}'. Name any of: ${[...STEPS.keys()].join(', ')}`);
    STEPS.get(name)();
  }
} catch (error) {
  console.error(error instanceof SetupError ? error.message : error);
  process.exitCode = 1;
}
