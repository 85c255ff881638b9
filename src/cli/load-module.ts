import { existsSync, statSync } from 'node:fs';
import { createRequire, Module } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { isWeirError, quote, wholeReasonOf, WeirError } from '../core/errors.js';

const EXTENSIONS = ['.ts', '.mts', '.cts', '.js', '.mjs', '.cjs'];
const TYPESCRIPT = /\.[cm]?tsx?$/;

export type Exports = Readonly<Record<string, unknown>>;

/** The exports of a TypeScript or JavaScript file, or of a folder's index, from an ESM or a CommonJS project. */
export async function loadModule(name: string): Promise<Exports> {
  const file = findModule(name);
  try {
    if (TYPESCRIPT.test(file)) await enableTypeScript(file);
    return unwrap((await import(pathToFileURL(file).href)) as Exports);
  } catch (error) {
    if (isWeirError(error)) throw error;
    throw new WeirError('WEIR_BAD_MODULE', `${quote(name)} cannot be loaded: ${explain(error)}`, { cause: error });
  }
}

function findModule(name: string): string {
  const path = resolve(name);
  const candidates = [path, ...[join(path, 'index'), path].flatMap((stem) => EXTENSIONS.map((end) => stem + end))];
  const file = candidates.find((candidate) => existsSync(candidate) && statSync(candidate).isFile());
  if (file !== undefined && !/\.(jsonl?|ndjson|gz)$/i.test(file)) return file;
  const problem = file ? 'is data, which belongs after --input' : existsSync(path) ? 'has no index' : 'does not exist';
  throw new WeirError(
    'WEIR_BAD_MODULE',
    `${quote(name)} ${problem}. Name a .ts or .js file whose default export is a topology, or a folder with such an index.`,
  );
}

async function enableTypeScript(file: string): Promise<void> {
  // Left alone, tsx takes the settings of the folder that the user stands in, which may be another project.
  const tsconfig = nearest(dirname(file), 'tsconfig.json');
  if (tsconfig !== undefined) process.env.TSX_TSCONFIG_PATH ??= tsconfig;
  // Every later import takes a round trip to tsx's thread, so the package, which the module will want, is loaded first.
  const library = new URL('../index.js', import.meta.url);
  const loading = import(library.href) as Promise<Exports>;
  const [esm, commonJs, exports] = await Promise.all([import('tsx/esm/api'), import('tsx/cjs/api'), loading]);
  // For a CommonJS project, tsx would else compile a second copy of the whole package.
  const id = fileURLToPath(library);
  createRequire(library).cache[id] ??= Object.assign(new Module(id), { filename: id, exports, loaded: true });
  commonJs.register();
  esm.register({ tsconfig: process.env.TSX_TSCONFIG_PATH });
}

function nearest(folder: string, name: string): string | undefined {
  if (existsSync(join(folder, name))) return join(folder, name);
  return dirname(folder) === folder ? undefined : nearest(dirname(folder), name);
}

/** A CommonJS module's exports arrive as its default export. */
function unwrap(exports: Exports): Exports {
  const inner = exports.default;
  if (typeof inner !== 'object' || inner === null) return exports;
  return 'default' in inner || '__esModule' in inner ? inner : exports;
}

function explain(error: unknown): string {
  const reason = wholeReasonOf(error).split('\nRequire stack:')[0]!;
  if (/Cannot find (package|module) 'weir-streams/.test(reason)) {
    return `${reason}. Install weir-streams in the project that holds the topology.`;
  }
  const place = placeOfThrow(error);
  return place === undefined || reason.includes(place) ? reason : `${reason} (at ${place})`;
}

/** The line of the user's own code that an error came from. */
export function placeOfThrow(error: unknown): string | undefined {
  const ours = new URL('..', import.meta.url);
  const stack = error instanceof Error ? (error.stack ?? '') : '';
  const places = [...stack.matchAll(/^(?:\s+at (?:.*? \()?(?:async )?)?(?:file:\/\/)?(\/.*?:\d+)(?::\d+\)?)?$/gm)];
  return places
    .map((match) => match[1]!)
    .find((place) => !place.includes('/node_modules/') && !place.startsWith(ours.pathname));
}
