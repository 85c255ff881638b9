import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, rmSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { root } from '../../built.js';
import type { Proxy } from '../proxy.js';

/** One machine's `weir run`, through all its restarts. It reaches the brokers through a proxy of its own. */
export class Service {
  readonly name: string;
  readonly proxy: Proxy;
  /** Standard error of the process that was started last. */
  lines: string[] = [];
  /** Says how it ended, if it did so unasked. */
  failure: string | undefined;

  readonly #args: readonly string[];
  readonly #stateDir: string;
  #child: ChildProcess | undefined;
  #closed: Promise<unknown> = Promise.resolve();
  #ending = false;

  constructor(name: string, proxy: Proxy, stateDir: string, args: readonly string[]) {
    this.name = name;
    this.proxy = proxy;
    this.#stateDir = stateDir;
    this.#args = [...args, '--state-dir', stateDir, '--brokers', proxy.brokers.join()];
  }

  /** How many of its log lines hold the text. */
  logged(text: string): number {
    return this.lines.filter((line) => line.includes(text)).length;
  }

  /** With `fileBlocks`, the system refuses to let any of its files grow past that many blocks of 512 bytes. */
  start({ flags = [], fileBlocks = 'unlimited' }: { flags?: string[]; fileBlocks?: number | string } = {}): void {
    const command = [`ulimit -f ${fileBlocks} && exec "$@"`, 'sh', process.execPath, ...this.#args, ...flags];
    const child = (this.#child = spawn('sh', ['-c', ...command], {
      cwd: root,
      stdio: ['ignore', 'ignore', 'pipe'],
    }));
    const kill = () => child.kill('SIGKILL');
    process.once('exit', kill);
    this.lines = [];
    this.#ending = false;
    createInterface({ input: child.stderr }).on('line', (line) => {
      this.lines.push(line);
      appendFileSync(`${this.#stateDir}.log`, `${line}\n`);
    });
    this.#closed = once(child, 'close').then(([status, signal]) => {
      process.off('exit', kill);
      if (this.#ending) return;
      this.failure = `${this.name} ended with ${signal ?? status}:\n${this.lines.slice(-10).join('\n')}`;
    });
  }

  signal(signal: 'SIGSTOP' | 'SIGCONT'): void {
    this.#child.kill(signal);
  }

  /** Gives the exit status. */
  async end(signal: 'SIGKILL' | 'SIGTERM'): Promise<number | null> {
    this.#ending = true;
    this.#child?.kill(signal);
    await this.#closed;
    return this.#child?.exitCode;
  }

  /** Waits for it to end by itself, which then is no failure. Gives the exit status. */
  async exit(): Promise<number | null> {
    await this.#closed;
    this.failure = undefined;
    return this.#child.exitCode;
  }

  wipe(): void {
    rmSync(this.#stateDir, { recursive: true, force: true });
  }
}
