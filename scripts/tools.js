// The Python packages and the Java clients that tests and benchmarks use. They are kept under .tools/.
import { createHash } from 'node:crypto';
import { copyFileSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { inRoot, run, SetupError, Step, succeeds } from './steps.js';

const REQUIREMENTS = 'scripts/requirements.txt';
const LONE_REQUIREMENTS = 'scripts/requirements-alone.txt';
const VENV = inRoot('.tools', 'venv');
export const venvProgram = (name) => inRoot('.tools', 'venv', 'bin', name);
export const PYTHON = venvProgram('python');
const venv = new Step({ name: 'venv', inputs: [REQUIREMENTS, LONE_REQUIREMENTS], output: PYTHON });

/** By major version, a folder for PYTHONPATH, so that the environment of the quick tests stays small. */
export const SPARK_PACKAGES = { 3: inRoot('.tools', 'spark3'), 4: inRoot('.tools', 'spark') };
const sparks = Object.entries({ 3: 'spark3', 4: 'spark' }).map(
  ([major, name]) => new Step({ name, inputs: [`scripts/requirements-${name}.txt`], output: SPARK_PACKAGES[major] }),
);

/** The connector, where the Python package finds it. */
export const SPARK_JAR = inRoot('python', 'src', 'tiflight', 'spark', 'tiflight-spark.jar');
const connector = new Step({ name: 'connector', inputs: ['spark/pom.xml', 'spark/src'], output: SPARK_JAR });

const JDBC_VERSION = '18.3.0';
const JDBC_SHA256 = '3f418b46c880e263558c5de669bdbede2c5d4375527ced116fb29f795b03704c';
export const JDBC_JAR = inRoot('.tools', 'jdbc', `flight-sql-jdbc-driver-${JDBC_VERSION}.jar`);

const JAVA_CLIENT_POM = 'scripts/java-client.xml';
export const JAVA_CLIENT_JARS = inRoot('.tools', 'flight-sql');
const javaClient = new Step({ name: 'java-client', inputs: [JAVA_CLIENT_POM], output: JAVA_CLIENT_JARS });
const MAVEN_PLUGIN = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1';

const pipInstall = (...args) =>
  run(PYTHON, ['-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', ...args]);

export const isPythonReady = () => venv.isDone();

export function installPython() {
  venv.ensure(() => {
    if (!succeeds('python3', ['-c', 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))'])) {
      throw new SetupError('Python 3.11 or later, with venv, is not installed (Debian: apt-get install python3-venv)');
    }
    console.error('Installing Python packages into .tools/venv');
    run('python3', ['-m', 'venv', '--clear', VENV]);
    pipInstall('-r', REQUIREMENTS);
    pipInstall('--no-deps', '-r', LONE_REQUIREMENTS);
  });
}

const hasJdk = () => succeeds('javac', ['-version']);
const hasJar = () =>
  existsSync(JDBC_JAR) && createHash('sha256').update(readFileSync(JDBC_JAR)).digest('hex') === JDBC_SHA256;

export const isJdbcReady = () => hasJar() && hasJdk();

/** Maven fetches it, so that the user's mirrors and proxies apply. */
export function installJdbc() {
  if (!hasJdk()) throw new SetupError('No JDK is installed (Debian: apt-get install default-jdk-headless)');
  if (hasJar()) return;
  if (!succeeds('mvn', ['--version'])) {
    throw new SetupError(
      `Maven, which fetches the JDBC driver, is not installed (Debian: apt-get install maven). Or put it at ${JDBC_JAR}`,
    );
  }
  console.error('Fetching the Flight SQL JDBC driver into .tools/jdbc');
  rmSync(JDBC_JAR, { force: true });
  run('mvn', [
    '--batch-mode',
    '--quiet',
    `${MAVEN_PLUGIN}:copy`,
    `-Dartifact=org.apache.arrow:flight-sql-jdbc-driver:${JDBC_VERSION}`,
    `-DoutputDirectory=${dirname(JDBC_JAR)}`,
  ]);
  if (hasJar()) return;
  rmSync(JDBC_JAR, { force: true });
  throw new SetupError(`The JDBC driver that Maven fetched does not have the SHA-256 ${JDBC_SHA256}`);
}

export const isJavaClientReady = () => javaClient.isDone() && hasJdk();

export function installJavaClient() {
  javaClient.ensure(() => {
    console.error("Fetching Java's Flight SQL client into .tools/flight-sql");
    rmSync(JAVA_CLIENT_JARS, { recursive: true, force: true });
    const goal = [`${MAVEN_PLUGIN}:copy-dependencies`, `-DoutputDirectory=${JAVA_CLIENT_JARS}`];
    maven('--file', JAVA_CLIENT_POM, ...goal);
  });
}

const SEAWEEDFS = inRoot('.tools', 'seaweedfs');
/** SeaweedFS, which is the S3 server of the tests. */
export const WEED = inRoot('.tools', 'seaweedfs', 'bin', 'weed');

export const isS3ServerReady = () => existsSync(WEED);

export function installS3Server() {
  if (isS3ServerReady()) return;
  if (!succeeds('micromamba', ['--version'])) {
    throw new SetupError(
      `micromamba, which fetches SeaweedFS from conda-forge, is not installed. Or put it at ${WEED}`,
    );
  }
  console.error('Installing SeaweedFS into .tools/seaweedfs');
  run('micromamba', ['create', '--yes', '--quiet', '--prefix', SEAWEEDFS, '--channel', 'conda-forge', 'seaweedfs']);
}

function maven(...goals) {
  if (!hasJdk() || !succeeds('mvn', ['--version'])) {
    throw new SetupError('A JDK and Maven are needed (Debian: apt-get install default-jdk-headless maven)');
  }
  run('mvn', ['--batch-mode', '--quiet', ...goals]);
}

export function buildConnector() {
  if (!existsSync(inRoot('spark', 'target'))) rmSync(SPARK_JAR, { force: true });
  connector.ensure(() => {
    console.error('Building the Spark connector');
    const target = inRoot('spark', 'target');
    rmSync(target, { recursive: true, force: true });
    maven('--file', 'spark/pom.xml', 'package');
    const jar = readdirSync(target).find((name) => /^tiflight-spark.*\.jar$/.test(name));
    copyFileSync(join(target, jar), SPARK_JAR);
  });
}

/** The compiler's own warnings are errors in the build. */
export const lintConnector = () => maven('--file', 'spark/pom.xml', 'spotless:check');

export const isSparkReady = () =>
  [...sparks, connector].every((step) => step.isDone()) && isPythonReady() && isJdbcReady();

export function installSpark() {
  installPython();
  installJdbc();
  buildConnector();
  for (const step of sparks) {
    step.ensure(() => {
      console.error(`Installing PySpark into ${step.output}`);
      rmSync(step.output, { recursive: true, force: true });
      pipInstall('--target', step.output, '-r', ...step.inputs);
    });
  }
}
