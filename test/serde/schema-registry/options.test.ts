import { expect, test } from 'vitest';
import { schemaRegistry } from 'weir-streams/schema-registry';
import { framed, smallRegistry } from './small-registry.js';

const url = 'http://127.0.0.1:1';

test.each([
  ...[undefined, '', 'registry:8081', [], `${url},registry:8081`].map((url) => [{ url }, 'a url that starts with']),
  [{ url, basicAuth: 'ann:secret' }, 'basicAuth'],
  [{ url, ssl: { rejectUnauthorized: false } }, 'rejectUnauthorized'],
  [{ url, auth: { username: 'ann' } }, 'a username and a password'],
  [{ url, auth: { token: undefined } }, 'a username and a password'],
  [{ url, auth: { token: 'sec\nret' } }, 'printable text'],
  [{ url, auth: { token: 'secret', username: 'ann', password: 'secret' } }, 'either'],
])('a registry with %j is refused', (options, cause) => {
  expect(() => schemaRegistry(options)).toThrow(new RegExp(`^WEIR_BAD_SETTING(?!.*secret).*${cause}`));
});

test.each([
  ['avro', { autoRegister: false }, 'autoRegister'],
  ['avro', { longs: 'BigInt' }, "'number' or 'bigint'"],
  ['protobuf', { longs: 'string' }, "'number' or 'bigint'"],
  ['jsonSchema', { longs: 'bigint' }, 'longs'],
])('%s with %j is refused', (kind, options, cause) => {
  expect(() => schemaRegistry({ url })[kind](options)).toThrow(new RegExp(`^WEIR_BAD_SETTING.*${cause}`));
});

test('a comma parts addresses, but not a password', async () => {
  const server = await smallRegistry();
  let sent;
  server.fault = (response, request) => {
    sent = request.headers.authorization;
    response.end(JSON.stringify({ schema: '"int"' }));
  };
  const serde = schemaRegistry({ url: `${server.url.replace('//', '//ann:a,b@')}, ${server.url}` }).avro();
  expect(await serde.deserialize(framed(1, '0e'))).toBe(7);
  expect(sent).toBe(`Basic ${btoa('ann:a,b')}`);
});
