import { describe, expect, test } from 'vitest';
import { hashPassword } from '../../src/auth/users/passwords.js';
import { readUsersFile } from '../../src/auth/users/users-file.js';
import { refuseContradictions } from '../../src/settings/contradictions.js';
import { resolveSettings } from '../../src/settings/resolve.js';
import { fileOf, SAVED_AS, settingsOf } from './support.js';

test('a flag wins over a variable, that over the config file, and that over the Spark file', () => {
  const spark = fileOf('spark.tispark.db_prefix spark');
  const config = fileOf(`tispark-conf = ${spark}\ndb_prefix = file`);
  const variables = { TIFLIGHT_CONFIG: config, TIFLIGHT_DB_PREFIX: 'variable' };
  expect(settingsOf({ 'db-prefix': ['first', 'flag'] }, variables).dbPrefix).toBe('flag');
  expect(settingsOf({}, variables).dbPrefix).toBe('variable');
  expect(settingsOf({ config }).dbPrefix).toBe('file');
  expect(settingsOf({ config: fileOf(`tispark-conf = ${spark}`) }).dbPrefix).toBe('spark');
});

describe('a file', () => {
  const text = `# a comment\npd = a:1, b\ncatalog = a=C:\\new # note\ncatalog: b=/y\ntidb-password = "é #1"\nmax-statement-time = 5m\n`;

  test.each([['nothing odd', (same) => same], ...SAVED_AS])('of settings is read with %s', (_, save) => {
    expect(settingsOf({ config: fileOf(save(text)) })).toMatchObject({
      pd: [
        { host: 'a', port: 1 },
        { host: 'b', port: 2379 },
      ],
      catalog: ['a=C:\\new', 'b=/y'],
      tidbPassword: 'é #1',
      maxStatementTime: 300,
    });
  });

  test.each(SAVED_AS)('with a password is read with %s', (_, save) => {
    expect(settingsOf({}, { TIFLIGHT_TIDB_PASSWORD_FILE: fileOf(save('a é\n')) }).tidbPassword).toBe('a é');
  });

  test('of users is read however it was saved', async () => {
    const users = JSON.stringify({ zoë: { password: await hashPassword('x') } }, null, 2);
    for (const [, save] of SAVED_AS) expect([...(await readUsersFile(fileOf(save(users)))).keys()]).toEqual(['zoë']);
  });
});

describe('a mistake', () => {
  test.each([
    ['max-endpoint = 1', "line 1: 'max-endpoint' is not a setting. Did you mean 'max-endpoints'?"],
    ['\nroute = direkt', "line 2) takes auto, direct, tidb, not 'direkt'. Did you mean 'direct'?"],
    ['port = 1\nport = 2', /line 1\) contradicts port .*line 2/],
    ['host =', 'needs a value'],
    ['host-mapping = a:1:b', 'PRIVATE:PUBLIC'],
    ['config = other', 'cannot name another'],
    ['tidb-password-file = /no/such/file', 'Cannot read tidb-password-file'],
  ])('in the file %j is named, even under a flag', (text, message) => {
    expect(() => settingsOf({ config: fileOf(text), port: '0', route: 'auto' })).toThrow(message);
  });

  test.each(['tidb-password hunter2', 'tidb-pasword = hunter2', 'secret = hunter2\nsecret = hunter3'])(
    'in %j does not show the secret',
    (text) => expect(() => settingsOf({ config: fileOf(text) })).toThrow(/^(?!.*hunter).*line 1/),
  );

  test("in a variable is named, but the tests' and Kubernetes' variables are let be", () => {
    expect(() => settingsOf({}, { TIFLIGHT_READONLY: '1' })).toThrow("Did you mean 'TIFLIGHT_READ_ONLY'?");
    const foreign = {
      TIFLIGHT_TEST_PD: 'a',
      TIFLIGHT_URL: 'a',
      TIFLIGHT_PASSWORD: 'a',
      TIFLIGHT_RANDOM_SEED: '1',
      TIFLIGHT_SERVICE_HOST: 'a',
      TIFLIGHT_PORT: 'tcp://a:1',
      TIFLIGHT_PORT_31337_TCP_ADDR: 'a',
    };
    expect(settingsOf({}, foreign)).toEqual(settingsOf({}));
  });

  test.each([
    [{ embedded: true }, { TIFLIGHT_PD: 'a' }, 'TIFLIGHT_PD cannot be used with --embedded'],
    [{ sample: true }, {}, '--sample needs --embedded'],
    [{ 'tls-ca': 'a' }, {}, '--tls-ca needs --tls-cert'],
    [{ route: 'tidb' }, {}, 'needs --tidb'],
    [{ 'metrics-port': '31337' }, {}, 'the port that Flight is served on'],
    [{ 'tidb-tls': false, 'tidb-tls-ca': 'a' }, {}, '--tidb-tls-ca cannot be used with --no-tidb-tls'],
  ])('between %j and %j is named', (flags, environment, message) => {
    expect(() => refuseContradictions(resolveSettings(flags, environment))).toThrow(message);
  });
});
