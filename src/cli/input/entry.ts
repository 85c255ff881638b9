export const MAX_RECORD_BYTES = 16 * 1024 * 1024;

/** One record of a file, or with `problem` something that should have been one. */
export interface Entry {
  /** Where it starts, counting from 1. */
  readonly line: number;
  /** On one line. */
  readonly text: string;
  /** What the JSON says. For a row of CSV, its cells by the names of their columns. */
  readonly value: unknown;
  /** Unless it is JSON. */
  readonly form?: 'text' | 'csv';
  /** Of CSV that is parted by semicolons. */
  readonly decimalComma?: boolean;
  readonly problem?: string;
  /** Nothing after it can be read, so skipping it would lose more than one record. */
  readonly fatal?: boolean;
}

/** Cuts UTF-8 into entries. */
export interface EntryCutter {
  /** The line of the first entry that has not been given yet. */
  readonly line: number;
  push(chunk: Buffer): Entry[] | Promise<Entry[]>;
  end(): Entry[] | Promise<Entry[]>;
}
