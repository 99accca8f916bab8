// The Python packages and the Java clients that tests and benchmarks use. They are kept under .tools/.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { inRoot, run, SetupError, Step, succeeds } from './steps.js';

const REQUIREMENTS = 'scripts/requirements.txt';
const LONE_REQUIREMENTS = 'scripts/requirements-alone.txt';
const VENV = inRoot('.tools', 'venv');
export const venvProgram = (name) => inRoot('.tools', 'venv', 'bin', name);
export const PYTHON = venvProgram('python');
const venv = new Step({ name: 'venv', inputs: [REQUIREMENTS, LONE_REQUIREMENTS], output: PYTHON });

const SPARK_REQUIREMENTS = 'scripts/requirements-spark.txt';
/** A folder for PYTHONPATH, so that the environment of the quick tests stays small. */
export const SPARK_PACKAGES = inRoot('.tools', 'spark');
const spark = new Step({ name: 'spark', inputs: [SPARK_REQUIREMENTS], output: SPARK_PACKAGES });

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
    if (!hasJdk() || !succeeds('mvn', ['--version'])) {
      throw new SetupError('A JDK and Maven are needed (Debian: apt-get install default-jdk-headless maven)');
    }
    console.error("Fetching Java's Flight SQL client into .tools/flight-sql");
    rmSync(JAVA_CLIENT_JARS, { recursive: true, force: true });
    const goal = [`${MAVEN_PLUGIN}:copy-dependencies`, `-DoutputDirectory=${JAVA_CLIENT_JARS}`];
    run('mvn', ['--batch-mode', '--quiet', '--file', JAVA_CLIENT_POM, ...goal]);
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

export const isSparkReady = () => spark.isDone() && isPythonReady() && isJdbcReady();

export function installSpark() {
  installPython();
  installJdbc();
  spark.ensure(() => {
    console.error('Installing PySpark into .tools/spark');
    rmSync(SPARK_PACKAGES, { recursive: true, force: true });
    pipInstall('--target', SPARK_PACKAGES, '-r', SPARK_REQUIREMENTS);
  });
}
