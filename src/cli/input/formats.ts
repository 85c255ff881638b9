export const INPUT_FORMATS = ['json', 'text', 'csv'] as const;

export type InputFormat = (typeof INPUT_FORMATS)[number];

export interface FormatFlags {
  readonly records?: boolean;
  readonly inputFormat?: InputFormat;
  readonly keySeparator?: string;
}

/** Gives a file's format from how its text begins. */
export type PickFormat = (opening: string) => InputFormat;

/** `holdsText` says that its topic's values are text. Written as JSON, they would be in quotes, or in an array. */
export function formatOf(path: string, flags: FormatFlags, holdsText: boolean): PickFormat {
  return (opening) => {
    if (flags.inputFormat !== undefined) return flags.inputFormat;
    if (flags.keySeparator !== undefined) return 'text';
    if (flags.records) return 'json';
    if (/\.[ct]sv(\.gz)?$/i.test(path)) return 'csv';
    return holdsText && !/^(["[{\p{Cc}]|null\s|null$|$)/u.test(opening.trimStart()) ? 'text' : 'json';
  };
}
