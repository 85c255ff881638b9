import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../built.js';

export const read = (path: string): string => readFileSync(join(root, path), 'utf8');

export const filesIn = (folder: string, ending: string): string[] =>
  readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith(ending))
    .map((file) => join(folder, file));

export const PAGES = ['README.md', 'CONTRIBUTING.md', ...filesIn('docs', '.md')];

export interface Block {
  readonly page: string;
  /** The line of the page on which its text begins, counted from 1. */
  readonly line: number;
  /** What follows the opening fence. Empty for a bare fence, and for a block that is only indented. */
  readonly language: string;
  readonly text: string;
  /** The path that a first line such as `// src/topology.ts` gives. */
  readonly file?: string;
}

const FENCED = /^(?<indent>[ >]*)(?<fence>`{3,}|~{3,})(?<language>.*)\n(?<body>[^]*?)^[ >]*\k<fence>$/;
const INDENTED = /(?<=\n\n)(?: {4}|\t).*$/;

/** The code blocks of a page, in order. */
export function blocksOf(page: string, markdown = read(page)): Block[] {
  return [...markdown.matchAll(new RegExp(`${FENCED.source}|${INDENTED.source}`, 'gm'))].map((match) => {
    const { indent, language, body } = match.groups!;
    const line = markdown.slice(0, match.index).split('\n').length;
    if (body === undefined) return { page, line, language: '', text: match[0] };
    const text = body.replace(new RegExp(`^${indent}`, 'gm'), '');
    return { page, line: line + 1, language, text, file: /^\/\/ ([\w/.-]+\.c?[jt]s)\n/.exec(text)?.[1] };
  });
}
