import { Console } from 'node:console';
import type { Writable } from 'node:stream';
import { reasonOf, WeirError } from '../core/errors.js';

/** Resolves once the reader has taken the text: with false if the reader has gone, as `head` does. */
export type Print = (text: string | Buffer) => Promise<boolean>;

export function printer(stream: Writable): Print {
  // A failed write is reported to its callback too.
  stream.on('error', () => undefined);
  let open = true;
  return (text) =>
    new Promise((resolve, reject) => {
      if (!open || text.length === 0) return resolve(open);
      stream.write(text, (error?: NodeJS.ErrnoException | null) => {
        if (error) open = false;
        if (!error || error.code === 'EPIPE' || error.code === 'ECONNRESET') return resolve(open);
        const message = `standard output cannot be written (${reasonOf(error)}), so what it holds is incomplete.`;
        reject(new WeirError('WEIR_CANNOT_PRINT', message, { cause: error }));
      });
    });
}

const PRINT_LENGTH = 64 * 1024;

/** Prints many lines at a time. Gives false if the reader has gone. */
export async function printLines(lines: AsyncIterable<string>, print: Print): Promise<boolean> {
  let text = '';
  for await (const line of lines) {
    if ((text += line).length < PRINT_LENGTH) continue;
    if (!(await print(text))) return false;
    text = '';
  }
  return print(text);
}

/** Standard output is for records and answers, which a topology's `console.log` would garble. */
export function keepConsoleOffStdout(): void {
  Object.assign(console, new Console(process.stderr));
}

/** Rows as aligned columns. All but the first, which holds names, go to the right. */
export function table(rows: readonly (readonly (string | number)[])[]): string {
  const widths = (rows[0] ?? []).map((_, i) => rows.reduce((width, row) => Math.max(width, String(row[i]).length), 0));
  const pad = (cell: string | number, column: number): string =>
    String(cell)[column > 0 ? 'padStart' : 'padEnd'](widths[column]!);
  return rows.map((row) => `${row.map(pad).join('  ').trimEnd()}\n`).join('');
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}
