import { quote } from '../../core/errors.js';
import { cannotDeserialize } from '../refusal.js';
import type { AvroType } from './avro-parse.js';
import { type Path, placeOf } from './avro-values.js';

const toFloat = (value: number | bigint): number => Math.fround(Number(value));

/** By the writer's type, then the reader's. */
const PROMOTIONS: Record<string, Record<string, (value: never) => unknown> | undefined> = {
  int: { 'abstract:long': BigInt, float: toFloat, double: Number },
  'abstract:long': { float: toFloat, double: Number },
  float: { double: Number },
  string: { bytes: (text: string) => Buffer.from(text) },
  bytes: { string: (bytes: Buffer) => bytes.toString() },
};

/**
 * Avro's schema resolution, for one value of `written`, whose unions must all be wrapped. avsc's own resolver refuses a
 * pair of schemas outright if any value could fail, and takes a wider branch of a union before the same one.
 */
export function resolve(written: AvroType, wanted: AvroType, value: unknown, path: Path): unknown {
  if (written.typeName === 'union:wrapped') {
    const [name, inner] =
      value === null ? ['null', null] : Object.entries<unknown>(value as Record<string, unknown>)[0]!;
    return resolve(
      written.types.find((branch) => branch.branchName === name)!,
      wanted,
      inner,
      path,
    );
  }
  const target = bestMatch(written, wanted.types ?? [wanted]);
  if (target === undefined) {
    refuse(path, `was written as ${quote(written.branchName!)}, which does not match ${quote(wanted.toString())}`);
  }
  const read = convert(written, target, value, path);
  return wanted.typeName === 'union:wrapped' && read !== null ? { [target.branchName!]: read } : read;
}

function bestMatch(written: AvroType, choices: readonly AvroType[]): AvroType | undefined {
  const alike = choices.filter((choice) => kindOf(choice) === kindOf(written) && choice.size === written.size);
  return (
    alike.find(({ name }) => name === written.name) ??
    alike.find(({ aliases }) => aliases?.includes(written.name!)) ??
    alike.find(({ name }) => shortName(name) === shortName(written.name)) ??
    choices.find(({ typeName }) => PROMOTIONS[written.typeName]?.[typeName])
  );
}

function kindOf({ typeName }: AvroType): string {
  return typeName === 'error' ? 'record' : typeName;
}

function shortName(name: string | undefined): string | undefined {
  return name?.slice(name.lastIndexOf('.') + 1);
}

function convert(written: AvroType, wanted: AvroType, value: unknown, path: Path): unknown {
  switch (kindOf(written)) {
    case 'record':
      return convertRecord(written, wanted, value as Record<string, unknown>, path);
    case 'array':
      return (value as unknown[]).map((item, i) => resolve(written.itemsType, wanted.itemsType, item, [...path, i]));
    case 'map':
      return Object.fromEntries(
        Object.entries(value as object).map(([key, item]) => [
          key,
          resolve(written.valuesType, wanted.valuesType, item, [...path, key]),
        ]),
      );
    case 'enum':
      if (wanted.symbols.includes(value as string)) return value;
      return wanted.default ?? refuse(path, `is a symbol that your enum ${quote(wanted.branchName!)} lacks`);
    default:
      return PROMOTIONS[written.typeName]?.[wanted.typeName]?.(value as never) ?? value;
  }
}

function convertRecord(written: AvroType, wanted: AvroType, value: Record<string, unknown>, path: Path): object {
  const record: Record<string, unknown> = {};
  // A field that was renamed leaves its old name free for another.
  const renamed = wanted.fields.filter(({ name, aliases }) => aliases.length > 0 && !written.field(name));
  for (const field of wanted.fields) {
    const isFreed = renamed.some(({ aliases }) => aliases.includes(field.name));
    const from =
      (isFreed ? undefined : written.field(field.name)) ??
      written.fields.find(({ name }) => field.aliases.includes(name));
    const here = [...path, field.name];
    record[field.name] = from?.type ? resolve(from.type, field.type, value[from.name], here) : field.defaultValue();
    if (record[field.name] === undefined) refuse(here, 'is missing, and has no default');
  }
  return record;
}

function refuse(path: Path, reason: string): never {
  throw cannotDeserialize(`its schema cannot be read as yours: ${placeOf(path)} ${reason}`);
}
