import { describe, expect, it } from 'vitest';
import { optionsFromEnv, createApp, defineTopology } from 'weir-streams';
import { createLogger, secretsOf } from '../../src/cli/logs.js';
import { targetOf } from '../../src/cli/reset.js';
import { readCommandSettings } from '../../src/cli/settings.js';

describe('settings', () => {
  it('come from flags before variables, and an empty variable is unset', () => {
    const env = { WEIR_APP_ID: 'b', WEIR_MEMORY: '1GB', WEIR_STATE_DIR: '', WEIR_UNTIL_CAUGHT_UP: 'false' };
    expect(readCommandSettings({ appId: 'a' }, env)).toEqual({ appId: 'a', memory: 2 ** 30, untilCaughtUp: false });
  });

  it.each([
    ['WEIR_STATEDIR', 'WEIR_STATE_DIR'],
    ['WEIR_BROKER', 'WEIR_BROKERS'],
    ['weir_brokers', 'WEIR_BROKERS'],
    ['WEIR_BOOTSTRAP_SERVERS', 'WEIR_BROKERS'],
  ])('suggest a variable for %s', (slip, meant) => {
    expect(() => optionsFromEnv({ WEIR_BROKERS: 'a:1', [slip]: 'x' })).toThrow(`Did you mean ${meant}?`);
  });

  it('leave alone the variables of the command and of others', () => {
    const env = { WEIR_BROKERS: 'a:1', WEIR_WORKERS: '2', WEIR_LOG_LEVEL: 'warn', WEIR_SERVICE_HOST: '10.0.0.1' };
    expect(optionsFromEnv(env)).toEqual({ brokers: ['a:1'] });
  });

  it.each([
    ['statDir', 'Did you mean stateDir?'],
    ['groupId', 'Did you mean appId?'],
    ['colour', 'has no option "colour". It takes { brokers, '],
  ])('refuse the option %s', (name, advice) => {
    const topology = defineTopology('app', () => undefined);
    expect(() => createApp(topology, { brokers: ['127.0.0.1:1'], [name]: 'x' })).toThrow(advice);
  });

  it.each([
    [{ port: 0, tokn: 'x' }, 'peers has no option "tokn". Did you mean token?'],
    [7070, 'peers got a number for its options. It takes { port, host, advertise, token }.'],
    [{ host: 'localhost' }, 'peers has no port.'],
  ])('refuse %j for peers', (peers, advice) => {
    const topology = defineTopology('app', () => undefined);
    expect(() => createApp(topology, { brokers: ['127.0.0.1:1'], peers })).toThrow(`WEIR_BAD_SETTING: ${advice}`);
  });
});

describe("a reset's target", () => {
  it.each([
    ['latest', 'end'],
    ['2026-01-31', 1769817600000],
    ['2026-01-31T01:00+01:00', 1769817600000],
    ['1769817600000', 1769817600000],
    ['2h', 2_800_000],
  ])('may be %s', (text, target) => expect(targetOf(text, 10_000_000)).toBe(target));

  it.each(['2026-01-31T12:00', '1769817600', '01/02/2026', '2026-02-31'])('may not be %s', (text) => {
    expect(() => targetOf(text, 0)).toThrow('WEIR_BAD_SETTING');
  });
});

describe('logs', () => {
  const logged = (format, log) => {
    const lines = [];
    const secrets = secretsOf({ sasl: { username: 'svc', password: 'p"w.d' } }, { WEIR_TOKEN: 'level' });
    log(createLogger({ level: 'info', format, secrets, write: (line) => lines.push(line) }));
    return lines;
  };

  it('hide a secret wherever it turns up', () => {
    const fields = { config: { apiToken: 'x', url: 'https://svc:other@registry' }, error: new Error('bad p"w.d') };
    const [line] = logged('json', (logger) => logger.warn(fields, 'svc sent level'));
    expect(line).not.toContain('w.d');
    expect(JSON.parse(line)).toMatchObject({
      level: 'warn',
      msg: 'svc sent [hidden]',
      config: { apiToken: '[hidden]', url: 'https://svc:[hidden]@registry' },
      error: { message: 'bad [hidden]' },
    });
  });

  it("keep a record's text from steering the terminal", () => {
    const lines = logged('text', (logger) => logger.warn({ n: 1 }, 'a\x1b[2J\nerror: b'));
    expect(lines).toEqual(['warning: a [2J\n  error: b n=1\n']);
  });
});
