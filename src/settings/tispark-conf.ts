import { sentences } from '../model/errors.js';
import { suggestName } from '../model/names.js';
import { parseProperties } from './properties.js';
import { parseSwitch } from './setting.js';
import { type Given, readText, refusal } from './sources.js';
import { ENTRIES } from './table.js';

const PREFIX = 'spark.tispark.';
const CATALOG_PD = /^spark\.sql\.catalog\..+\.pd\.addresses$/;

/** Keys that count only while a switch is on. Of the two for TiKV, the first that is on wins. */
const KEYSTORE_KEYS = {
  'tikv.jks_trust_path': 'cluster-tls-ca',
  'tikv.jks_trust_password': 'cluster-tls-ca-password',
  'tikv.jks_key_path': 'cluster-tls-cert',
  'tikv.jks_key_password': 'cluster-tls-password',
};
const PEM_KEYS = {
  'tikv.trust_cert_collection': 'cluster-tls-ca',
  'tikv.key_cert_chain': 'cluster-tls-cert',
  'tikv.key_file': 'cluster-tls-key',
};
const JDBC_KEYS = {
  'jdbc.tls_enable': 'tidb-tls',
  'jdbc.server_cert_store': 'tidb-tls-ca',
  'jdbc.server_cert_password': 'tidb-tls-ca-password',
  'jdbc.client_cert_store': 'tidb-tls-cert',
  'jdbc.client_cert_password': 'tidb-tls-password',
};
const PLAIN_KEYS = {
  ...Object.fromEntries(ENTRIES.flatMap(({ tispark, name }) => (tispark ? [[tispark, name]] : []))),
  'spark.sql.tidb.user': 'tidb-user',
  'spark.sql.tidb.password': 'tidb-password',
};

/** Every key that is read, with the setting that it bears on. */
export const TISPARK_KEYS: Record<string, string> = {
  ...PLAIN_KEYS,
  'tikv.jks_enable': 'cluster-tls-ca',
  ...KEYSTORE_KEYS,
  'tikv.tls_enable': 'cluster-tls-ca',
  ...PEM_KEYS,
  ...JDBC_KEYS,
  'spark.sql.auth.enable': 'auth',
  'spark.sql.tidb.addr': 'tidb',
  'spark.sql.tidb.port': 'tidb',
  'spark.driver.extraJavaOptions': 'time-zone',
};

const inFull = (key: string): string => (key.startsWith('spark.') ? key : PREFIX + key);

export function fromTisparkConf({ text: path, origin }: Given): { given: Given[]; warnings: string[] } {
  const conf = new SparkConf(path, parseProperties(readText(path, origin)));
  const given = [...conf.take(PLAIN_KEYS), ...conf.catalogsPd(), ...conf.tls(), ...conf.tidb(), ...conf.timeZone()];
  return { given, warnings: conf.unknownKeys() };
}

class SparkConf {
  constructor(
    private readonly path: string,
    private readonly properties: ReadonlyMap<string, string>,
  ) {}

  /** A key without a value is as good as absent. */
  take(names: Record<string, string>): Given[] {
    return Object.entries(names).flatMap(([key, name]) => {
      const text = this.properties.get(inFull(key));
      return text ? { name, text, origin: this.originOf(key) } : [];
    });
  }

  catalogsPd(): Given[] {
    return [...this.properties.keys()].flatMap((key) => (CATALOG_PD.test(key) ? this.take({ [key]: 'pd' }) : []));
  }

  tls(): Given[] {
    const toTikv =
      this.clusterTls('tikv.jks_enable', KEYSTORE_KEYS) ?? this.clusterTls('tikv.tls_enable', PEM_KEYS) ?? [];
    return [...toTikv, ...(this.isOn('jdbc.tls_enable') ? this.take(JDBC_KEYS) : [])];
  }

  /** A Spark file that turns authorization off is not enough to let every client in: only `--no-auth` is. */
  tidb(): Given[] {
    const port = this.properties.get('spark.sql.tidb.port');
    const address = this.take({ 'spark.sql.tidb.addr': 'tidb' });
    return [
      ...address.map((given) => (port ? { ...given, text: `${given.text}:${port}` } : given)),
      ...(this.isOn('spark.sql.auth.enable') ? this.take({ 'spark.sql.auth.enable': 'auth' }) : []),
    ];
  }

  timeZone(): Given[] {
    return this.take({ 'spark.driver.extraJavaOptions': 'time-zone' }).flatMap((given) => {
      const text = [...given.text.matchAll(/-Duser\.timezone=["']?([^\s"']+)/g)].at(-1)?.[1];
      return text ? { ...given, text } : [];
    });
  }

  unknownKeys(): string[] {
    const known = Object.keys(TISPARK_KEYS).map(inFull);
    return [...this.properties.keys()]
      .filter((key) => key.startsWith(PREFIX) && !known.includes(key))
      .map((key) => {
        const hint = suggestName(key.slice(PREFIX.length), Object.keys(TISPARK_KEYS));
        return sentences(`${this.originOf(key)} is unknown, and is ignored.`, hint);
      });
  }

  private clusterTls(key: string, names: Record<string, string>): Given[] | undefined {
    if (!this.isOn(key)) return undefined;
    const given = this.take(names);
    if (given.some(({ name }) => !name.endsWith('password'))) return given;
    throw refusal(`${this.originOf(key)} needs ${inFull(Object.keys(names)[0])}`);
  }

  private isOn(key: string): boolean {
    const text = this.properties.get(inFull(key)) || 'false';
    const isOn = parseSwitch(text);
    if (isOn === undefined) throw refusal(`${this.originOf(key)} takes true or false, not '${text}'`);
    return isOn;
  }

  private originOf(key: string): string {
    return `${inFull(key)} (${this.path})`;
  }
}
