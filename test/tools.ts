import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

function firstOnPath(...names: string[]): string {
  const paths = (process.env.PATH ?? '').split(delimiter).flatMap((folder) => names.map((name) => join(folder, name)));
  return paths.find((path) => existsSync(path)) ?? names[0];
}

export const chromiumPath = (): string =>
  process.env.CHROMIUM_PATH ?? firstOnPath('chromium', 'chromium-browser', 'google-chrome');
export const firefoxPath = (): string => process.env.FIREFOX_PATH ?? firstOnPath('firefox', 'firefox-esr');

const PROBES = {
  chromium: [[chromiumPath(), '--version']],
  docker: [['docker', 'info']],
  firefox: [[firefoxPath(), '--version']],
  java: [
    ['javac', '-version'],
    ['mvn', '-version'],
  ],
  kcat: [['kcat', '-V']],
  openssl: [['openssl', 'version']],
};
export type Tool = keyof typeof PROBES;

const found = new Map<Tool, boolean>();

/** Whether a tool works here. `java` is a JDK with Maven; `docker` is a running engine. */
export function has(tool: Tool): boolean {
  if (!found.has(tool)) {
    const works = ([command, ...args]: string[]) =>
      spawnSync(command, args, { stdio: 'ignore', timeout: 60_000 }).status === 0;
    found.set(tool, PROBES[tool].every(works));
  }
  return found.get(tool)!;
}

/** Says that tests are being left out. In CI nothing may be left out, so there it throws. */
export function skipLoudly(reason: string): void {
  if (process.env.CI) throw new Error(`${reason} CI is set, so these tests may not be skipped.`);
  const line = '!'.repeat(80);
  process.stderr.write(`\n${line}\nSKIPPING TESTS. ${reason}\n${line}\n\n`);
}

/** For `describe.skipIf(lacks('kcat'))`. */
export function lacks(...tools: Tool[]): boolean {
  const missing = tools.filter((tool) => !has(tool));
  if (missing.length > 0) skipLoudly(`They need ${missing.join(' and ')}, which this machine lacks.`);
  return missing.length > 0;
}
