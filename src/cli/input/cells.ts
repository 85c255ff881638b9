// CSV has no types. This gives each cell the one that is meant.
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { quote } from '../../core/errors.js';
import { mapResult } from '../../core/pending.js';
import { onOneLine } from '../../serde/json-text.js';
import type { TopicSpec } from '../../topology/node.js';
import type { Entry } from './entry.js';
import { entryOf, isJson, isText } from './printed.js';

/** What a cell may mean, as JSON, the likeliest first. Undefined leaves the field out. */
type Readings = (string | undefined)[];
type Cell = readonly [column: string, readings: Readings];

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]\d+)?$/;

/** Gives the function that makes a bare value of each of a topic's rows. */
export function rowReader({ value: serde }: TopicSpec): (row: Entry) => Entry | Promise<Entry> {
  const schema = (serde.validate as { readonly schema?: StandardSchemaV1 } | undefined)?.schema;
  const holdsNumbers = new Map<string, boolean>();

  function withoutSchema(column: string, text: string, row: Entry): Readings {
    if (text.trim() === '') return [undefined];
    const number = numberIn(column, text, row);
    if (!holdsNumbers.has(column)) holdsNumbers.set(column, number !== undefined);
    if (holdsNumbers.get(column) === (number !== undefined)) return [number ?? booleanIn(text) ?? JSON.stringify(text)];
    throw new Error(
      `the column ${quote(column)} has both numbers and text. Give the topic a schema that says which it is`,
    );
  }

  return (row) => {
    if (isText(serde))
      throw new Error('the topic holds text, not rows. To send each line as it is, give --input-format text');
    const texts = (row.value as [string, string][]).filter(([column, text]) => column !== '' || text !== '');
    const rounded = texts.find(([, text]) => /^\d[.,]\d{1,5}E\+1\d$/.test(text));
    if (rounded)
      throw new Error(
        `a spreadsheet has rounded the column ${quote(rounded[0])}. Format it to show all its digits, and save it again`,
      );
    if (schema === undefined)
      return valueOf(
        row,
        texts.map(([column, text]) => [column, withoutSchema(column, text, row)]),
      );
    return accepted(
      row,
      texts.map(([column, text]) => [column, readingsOf(text, row)]),
      schema,
    );
  };
}

function booleanIn(text: string): string | undefined {
  return /^\s*(true|false)\s*$/i.test(text) ? text.trim().toLowerCase() : undefined;
}

/** Beside semicolons, `1.234` may be a thousand. */
const isAmbiguous = (text: string, { decimalComma }: Entry): boolean =>
  decimalComma === true && /^\s*-?[1-9]\d{0,2}\.\d{3}\s*$/.test(text);

function numberIn(column: string, text: string, row: Entry): string | undefined {
  if (isAmbiguous(text, row))
    throw new Error(
      `the point in the column ${quote(column)} may part thousands. Save the file with commas between its cells`,
    );
  const number = row.decimalComma ? text.trim().replace(',', '.') : text.trim();
  return NUMBER.test(number) ? number : undefined;
}

/** A schema that coerces would make true of the text "false", and 0 of an empty one. So those are tried last. */
function readingsOf(text: string, row: Entry): Readings {
  const [asText, asBoolean] = [JSON.stringify(text), booleanIn(text)];
  if (text === '') return [undefined, 'null', asText];
  if (asBoolean !== undefined) return [asBoolean, asText];
  if (isAmbiguous(text, row)) return [asText];
  const typed = numberIn('', text, row) ?? (isJson(text) ? onOneLine(text) : undefined);
  return typed === undefined ? [asText] : [asText, typed];
}

function valueOf(row: Entry, cells: readonly Cell[]): Entry {
  const members = cells.flatMap(([column, [json]]) => (json === undefined ? [] : `${JSON.stringify(column)}:${json}`));
  return entryOf(row, `{${members.join(',')}}`);
}

/** Takes the next reading of each cell that the schema refuses, while it has one. */
function accepted(row: Entry, cells: readonly Cell[], schema: StandardSchemaV1): Entry | Promise<Entry> {
  const entry = valueOf(row, cells);
  return mapResult(schema['~standard'].validate(entry.value), ({ issues = [] }) => {
    const refused = new Set(issues.map(({ path: [step] = [] }) => (typeof step === 'object' ? step.key : step)));
    const moves = ([column, readings]: Cell): boolean => refused.has(column) && readings.length > 1;
    return cells.some(moves)
      ? accepted(
          row,
          cells.map((cell) => (moves(cell) ? [cell[0], cell[1].slice(1)] : cell)),
          schema,
        )
      : entry;
  }) as Entry | Promise<Entry>;
}
