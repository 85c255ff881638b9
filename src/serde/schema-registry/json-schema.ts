import type { Ajv, AnySchema, ValidateFunction } from 'ajv';
import { quote } from '../../core/errors.js';
import { json } from '../json.js';
import { cannotDeserialize, cannotSerialize } from '../refusal.js';
import { type Dialect, peer } from './dialect.js';
import type { Source } from './schemas.js';

const JSON_TEXT = json();

export const jsonSchemaDialect: Dialect = {
  type: 'JSON',
  format: 'registry-json',
  async encoder(source) {
    const fits = await compile(source);
    return (value) => {
      if (!fits(value)) throw cannotSerialize(complaint(fits));
      return JSON_TEXT.serialize(value);
    };
  },
  async decoder(writer, reader) {
    const fits = await compile(reader ?? writer);
    return (payload) => {
      const value = JSON_TEXT.deserialize(payload);
      if (!fits(value)) throw cannotDeserialize(complaint(fits));
      return value;
    };
  },
};

async function compile({ text, imports }: Source): Promise<ValidateFunction> {
  const schema = JSON.parse(text) as AnySchema;
  const Validator = await validatorFor(String(typeof schema === 'object' && schema.$schema));
  // A registry holds schemas with their owners' own keywords and formats, which say nothing here.
  const lenient = { strict: false, validateSchema: false, validateFormats: false, logger: false } as const;
  // Draft 4 has `id` where later drafts have `$id`.
  const ajv = new Validator({ ...lenient, code: { regExp } }).removeKeyword('id');
  for (const { name, text } of imports) ajv.addSchema(JSON.parse(text) as AnySchema, name);
  // With Ajv's own keyword `$async`, every value would seem to fit.
  return ajv.compile(typeof schema === 'object' ? { ...schema, $async: false } : schema);
}

/** Java allows needless escapes, such as `\_`, which JavaScript refuses in its Unicode mode. */
function regExp(pattern: string, flags: string): RegExp {
  try {
    return new RegExp(pattern, flags);
  } catch {
    return new RegExp(pattern);
  }
}
regExp.code = 'new RegExp';

async function validatorFor(draft: string): Promise<typeof Ajv> {
  if (draft.includes('2020-12')) return (await peer('ajv', import('ajv/dist/2020.js'))).Ajv2020;
  if (draft.includes('2019-09')) return (await peer('ajv', import('ajv/dist/2019.js'))).Ajv2019;
  return (await peer('ajv', import('ajv'))).Ajv;
}

function complaint({ errors }: ValidateFunction): string {
  const { instancePath = '', message = 'does not fit the schema' } = errors?.[0] ?? {};
  const place = instancePath === '' ? 'it' : `field ${quote(instancePath.slice(1).replaceAll('/', '.'))}`;
  return `${place} ${message.slice(0, 200).replace(/\p{Cc}/gu, ' ')}`;
}
