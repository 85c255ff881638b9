import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { built, root } from '../built.js';
import { useProject } from '../cli/command.js';

/** Someone who types a page's commands into a shell, in a folder where links stand in for `npm install`. */
export function useReader() {
  const { folder, file } = useProject();
  const inherited = Object.entries(process.env).filter(([name]) => !/^(WEIR_|npm_|NODE_TEST)/.test(name));
  // Offline, npx cannot fetch a package in place of one that is missing.
  const env = { ...Object.fromEntries(inherited), npm_config_offline: 'true' };
  const running = new Set<number>();

  beforeAll(async () => {
    const bin = join(folder, 'node_modules/.bin');
    mkdirSync(bin);
    symlinkSync(join(root, 'node_modules/.bin/tsx'), join(bin, 'tsx'));
    writeFileSync(join(bin, 'weir'), `#!/bin/sh\nexec node '${await built()}' "$@"\n`, { mode: 0o755 });
  });
  afterAll(() => running.forEach((pid) => process.kill(-pid, 'SIGKILL')));

  function type(commands: string) {
    const shell = spawn('bash', ['-eo', 'pipefail', '-c', commands], { cwd: folder, env, detached: true });
    running.add(shell.pid!);
    const seen = { stdout: '', stderr: '' };
    shell.stdout.setEncoding('utf8').on('data', (text) => (seen.stdout += text));
    shell.stderr.setEncoding('utf8').on('data', (text) => (seen.stderr += text));
    const ended = once(shell, 'close').then(([status]) => {
      running.delete(shell.pid!);
      return { status, ...seen };
    });
    /** Gives what it printed, and rejects if it failed. */
    async function output(): Promise<string> {
      const { status, stdout, stderr } = await ended;
      if (status !== 0) throw new Error(`${commands}ended with status ${status}:\n${stdout}${stderr}`);
      return stdout;
    }
    function pressCtrlC() {
      process.kill(-shell.pid!, 'SIGINT');
      return ended;
    }
    return { output, pressCtrlC };
  }

  return { save: file, type };
}
