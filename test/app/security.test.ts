import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { optionsFromEnv, createApp } from 'weir-streams';
import jobTracker from '../../topologies/job-tracker/index.js';

const folder = mkdtempSync(join(tmpdir(), 'weir-secrets-'));
afterAll(() => rmSync(folder, { recursive: true }));
const file = (name, content) => (writeFileSync(join(folder, name), content), join(folder, name));

const PEM = '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----';
const SECRET = 'hunter2';
const fromEnv = (env) => optionsFromEnv({ WEIR_BROKERS: '127.0.0.1:1', ...env });
const scram = { WEIR_SASL_MECHANISM: 'SCRAM-SHA-512', WEIR_SASL_USERNAME: 'me' };

function refusal(make) {
  try {
    make();
  } catch (error) {
    expect(error.message).not.toContain(SECRET);
    return error.message;
  }
  return 'no error';
}

describe('variables', () => {
  test.each([
    [{}, undefined],
    [{ WEIR_SSL: 'true' }, true],
    [{ WEIR_SSL: '0' }, false],
    [{ WEIR_SSL_CA: PEM }, { ca: PEM }],
    [
      { WEIR_SSL: 'true', WEIR_SSL_CA_FILE: file('ca', `${PEM}\n`), WEIR_SSL_SERVERNAME: 'k' },
      { ca: PEM, servername: 'k' },
    ],
    [{ WEIR_SSL_REJECT_UNAUTHORIZED: 'false' }, { rejectUnauthorized: false }],
  ])('give the option ssl (%#)', (env, expected) => expect(fromEnv(env).ssl).toEqual(expected));

  test.each([' a b ', ' a b \n', '\uFEFF a b \r\n'])('take a password from a file that holds %j', (content) => {
    const { sasl } = fromEnv({ ...scram, WEIR_SASL_PASSWORD_FILE: file('password', content) });
    expect(sasl).toEqual({ mechanism: 'scram-sha-512', username: 'me', password: ' a b ' });
  });

  test('give a token that follows its file', () => {
    const env = { WEIR_SASL_MECHANISM: 'oauthbearer', WEIR_SASL_EXTENSIONS: 'cluster=a=1, pool=b' };
    const { sasl } = fromEnv({ ...env, WEIR_SASL_TOKEN_FILE: file('token', 'first\n') });
    const first = sasl.token();
    file('token', 'second');
    expect([first, sasl.token(), sasl.extensions]).toEqual(['first', 'second', { cluster: 'a=1', pool: 'b' }]);
  });

  test.each([
    [{ WEIR_SSL: 'false', WEIR_SSL_CA: PEM }, 'WEIR_SSL is false, but WEIR_SSL_CA is set'],
    [{ WEIR_SSL_KEY: SECRET }, 'WEIR_SSL_KEY is no PEM text. For a path, use WEIR_SSL_KEY_FILE'],
    [{ WEIR_SSL_CA_FILE: file('store.jks', '\xfe\xed') }, 'store.jks" is no PEM file'],
    [{ WEIR_SSL_CA_FILE: join(folder, 'none') }, 'none" cannot be read (ENOENT)'],
    [{ WEIR_SASL_PASSWORD: SECRET }, 'WEIR_SASL_PASSWORD is set, but WEIR_SASL_MECHANISM is not'],
    [{ WEIR_SASL_MECHANISM: 'gssapi' }, 'Give one of plain, scram-sha-256, scram-sha-512, oauthbearer'],
    [{ WEIR_SASL_MECHANISM: 'plain', WEIR_SASL_PASSWORD: SECRET }, 'needs WEIR_SASL_USERNAME'],
    [{ WEIR_SASL_MECHANISM: 'oauthbearer' }, 'needs WEIR_SASL_TOKEN or WEIR_SASL_TOKEN_FILE'],
    [scram, 'needs WEIR_SASL_PASSWORD or WEIR_SASL_PASSWORD_FILE'],
    [{ ...scram, WEIR_SASL_TOKEN: SECRET }, 'WEIR_SASL_TOKEN does not go with the mechanism scram-sha-512'],
    [{ ...scram, WEIR_SASL_PASSWORD: SECRET, WEIR_SASL_PASSWORD_FILE: 'x' }, 'are both set'],
    [{ ...scram, WEIR_SASL_PASSWORD_FILE: join(folder, SECRET) }, 'WEIR_SASL_PASSWORD_FILE cannot be read'],
    [{ ...scram, WEIR_SASL_PASSWORD_FILE: file('empty', '\n') }, 'is empty'],
    [{ ...scram, WEIR_SASL_PASWORD: SECRET }, 'Did you mean WEIR_SASL_PASSWORD?'],
  ])('are refused, with no secret shown (%#)', (env, expected) =>
    expect(refusal(() => fromEnv(env))).toContain(expected),
  );
});

test.each([
  [{ ssl: 'true' }, 'ssl must be an object'],
  [{ ssl: { caFile: 'ca.pem' } }, 'ssl has no field "caFile"'],
  [{ ssl: { rejectUnauthorized: 'false' } }, 'ssl.rejectUnauthorized must be true or false'],
  [{ ssl: { ca: './ca.pem' } }, "ssl.ca holds no PEM certificate. Give the file's contents"],
  [{ ssl: { cert: PEM } }, 'ssl.cert and ssl.key go together'],
  [{ ssl: { cert: PEM, key: SECRET } }, 'ssl.cert or ssl.key cannot be used'],
  [{ sasl: SECRET }, 'sasl must be an object'],
  [{ sasl: { mechanism: 'aws' } }, 'sasl.mechanism is "aws"'],
  [{ sasl: { mechanism: 'plain', username: 'me', password: undefined } }, 'sasl.password must be some text'],
  [{ sasl: { mechanism: 'oauthbearer', token: SECRET } }, 'sasl.token must be a function'],
])('createApp refuses bad options before it connects (%#)', (options, expected) => {
  expect(refusal(() => createApp(jobTracker, { brokers: ['127.0.0.1:1'], ...options }))).toContain(expected);
});
