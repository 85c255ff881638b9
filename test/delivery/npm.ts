import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** What npm tells its scripts about this project would mislead the npm of another. */
export const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(npm_(?!config_(registry|cache)$)|INIT_CWD)/.test(name)),
);

export const run = async (cwd: string, command: string, ...args: string[]) =>
  (await promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 26 })).stdout;

export const install = (folder: string, ...packages: string[]) =>
  run(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...packages);
