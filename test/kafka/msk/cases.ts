import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { root } from '../../built.js';
import { blocksOf } from '../../docs/pages.js';
import { until } from '../../log/log-fixture.js';
import { uniqueName } from '../broker.js';
import { SESSION_MS } from '../secured-broker.js';
import { REGION, SECRET_KEY } from './iam-listener.js';

const SIGNER = 'aws-msk-iam-sasl-signer-js';
const TOPOLOGY = `import { defineTopology, string, topic } from 'weir-streams';
const text = (name) => topic(name, { key: string(), value: string() });
export default defineTopology('copy', (builder) => void builder.stream(text('from')).to(text('to')));`;

const [inCode, tokenScript, commands] = blocksOf('docs/reference/msk.md')
  .filter(({ language }) => ['ts', 'js', 'sh'].includes(language))
  .map(({ text }) => text);

/** Runs the recipes in docs/reference/msk.md as they are printed. They share security.test.ts's broker. */
export function mskCases({ broker, main, deployment, scratch }) {
  function project(region) {
    const folder = mkdtempSync(join(scratch, 'msk-'));
    const path = (name) => join(folder, name);
    mkdirSync(path('node_modules'));
    symlinkSync(root, path('node_modules/weir-streams'));
    symlinkSync(join(root, 'node_modules', SIGNER), path(`node_modules/${SIGNER}`));
    writeFileSync(path('npx'), `#!/bin/sh\nshift\nexec node '${main()}' "$@"\n`, { mode: 0o755 });
    writeFileSync(path('topology.mjs'), TOPOLOGY);
    writeFileSync(path('main.mjs'), `import topology from './topology.mjs';\n${inCode.replace(REGION, region)}`);
    writeFileSync(path('msk-token.mjs'), tokenScript);
    writeFileSync(path('aws-settings'), '');
    return folder;
  }

  async function reader({ region = REGION, aws = {} } = {}) {
    const d = await deployment('from', 'to');
    const folder = project(region);
    const accessKey = uniqueName('MADEUP');
    // Nothing but PATH is inherited, so that the signer can find no container, web identity or profile of this machine.
    const env = {
      PATH: [folder, dirname(process.execPath), process.env.PATH].join(delimiter),
      HOME: folder,
      NODE_EXTRA_CA_CERTS: broker().path('ca.pem'),
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_CONFIG_FILE: join(folder, 'aws-settings'),
      AWS_SHARED_CREDENTIALS_FILE: join(folder, 'aws-settings'),
      AWS_ACCESS_KEY_ID: accessKey,
      AWS_SECRET_ACCESS_KEY: SECRET_KEY,
      AWS_SESSION_TOKEN: 'made-up/session+token=',
      ...aws,
      WEIR_BROKERS: broker().listener('IAM')[0],
      WEIR_APP_ID: d.appId,
      WEIR_TOPIC_NAMES: `from=${d.from},to=${d.to}`,
    };
    function type(line) {
      const shell = spawn('bash', ['--norc', '-ec', line], { cwd: folder, env, detached: true });
      let output = '';
      let running = true;
      for (const stream of [shell.stdout, shell.stderr]) stream.on('data', (text) => (output += text));
      const ended = once(shell, 'close').then(([status]) => ((running = false), { status, output }));
      onTestFinished(async () => {
        if (running) process.kill(-shell.pid!, 'SIGKILL');
        await ended;
      });
      return ended;
    }
    return { ...d, type, logins: () => broker().iamLoginsOf(accessKey) };
  }

  test('an application and the command run, and log in with a new token when their sessions end', async () => {
    const records = [
      ['a', 'before'],
      ['b', 'after'],
    ];
    async function run(line, renewal?) {
      const { type, send, gives, logins } = await reader();
      await send([records[0]]);
      const diedEarly = type(line).then(({ output }) => Promise.reject(new Error(`It ended early:\n${output}`)));
      const unlessItDies = (waiting) => Promise.race([waiting, diedEarly]);
      await unlessItDies(gives([records[0]], String));

      const sessionsEnd = Date.now() + SESSION_MS;
      const lastSigned = logins().at(-1).signedAt;
      // A signature has the time in whole seconds, so one from the same second would be the same token.
      await until(() => expect(Date.now()).toBeGreaterThan(lastSigned + 1000));
      if (renewal) expect(await type(renewal)).toMatchObject({ status: 0 });
      await until(() => expect(Date.now()).toBeGreaterThan(sessionsEnd));
      await send([records[1]]);
      await unlessItDies(gives(records, String));
      await unlessItDies(until(() => expect(logins().at(-1).signedAt).toBeGreaterThan(lastSigned)));
      expect(logins().filter(({ verdict }) => verdict !== 'accepted')).toEqual([]);
    }
    await Promise.all([run('node main.mjs'), run(commands, 'node msk-token.mjs')]);
  });

  test('a wrong secret, a wrong region and expired credentials fail the start, which shows no token', async () => {
    async function refused(verdict, mistake) {
      const { type, logins } = await reader(mistake);
      const { status, output } = await type('node main.mjs');
      expect([status, output]).toEqual([
        1,
        expect.stringMatching(/WEIR_LOGIN_FAILED: cannot log in to \S+ with oauthbearer: .*Check the token/),
      ]);
      expect(new Set(logins().map((login) => login.verdict))).toEqual(new Set([verdict]));
      for (const { token } of logins()) {
        const signature = new URL(Buffer.from(token, 'base64url').toString()).searchParams.get('X-Amz-Signature');
        // An error may shorten what it quotes.
        for (const secret of [token.slice(0, 24), signature, 'made-up']) expect(output).not.toContain(secret);
      }
    }
    await Promise.all([
      refused('wrong-signature', { aws: { AWS_SECRET_ACCESS_KEY: 'made-up/other+key' } }),
      refused('wrong-region', { region: 'us-east-2' }),
      refused('expired', { aws: { AWS_CREDENTIAL_EXPIRATION: new Date(Date.now() - 60_000).toISOString() } }),
    ]);
  });
}
