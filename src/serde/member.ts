import { type ByteString, fromByteString, type Payload, toByteString } from '../core/bytes.js';
import { int32Part, readInt32Part } from '../core/integer-parts.js';
import { builtIn, codecOf, type JsonKeys, jsonKeysOf } from './codec.js';
import { DEFAULT_KEY, jsonKey } from './default-key.js';
import { cannotDeserialize, cannotSerialize, sortOf } from './refusal.js';
import type { SomeSerde } from './serde.js';

/** One of the many things that a key has. */
export interface KeyMember<K = unknown> {
  readonly key: K | null;
  readonly id: ByteString;
}

/** The last byte names the form, and a later release may add more. */
const [KEYLESS, KEYED] = ['\0', '\x01'];
const TAIL_BYTES = 5;

const encodeId = codecOf(DEFAULT_KEY).encodeKey;

/** Equal values give equal bytes, whatever the order of their fields. */
export function idBytes(id: unknown): ByteString {
  try {
    // UTF-8 has the same bytes for every half of a surrogate pair, and JSON escapes them.
    const hasHalves = typeof id === 'string' && !(id as string & { isWellFormed(): boolean }).isWellFormed();
    return hasHalves ? jsonKey(id) : encodeId(id);
  } catch {
    throw cannotSerialize(
      `The id is ${sortOf(id)}, and cannot be kept. Give text, a finite number, or a plain object or list of them.`,
    );
  }
}

export function memberBytes(key: ByteString | null, id: ByteString): ByteString {
  return key === null ? id + KEYLESS : key + id + int32Part(id.length) + KEYED;
}

export function memberIn(bytes: ByteString): KeyMember<ByteString> {
  if (bytes.endsWith(KEYLESS)) return { key: null, id: bytes.slice(0, -1) };
  const tail = bytes.length - TAIL_BYTES;
  const at = tail - readInt32Part(bytes, tail);
  if (bytes.endsWith(KEYED) && at >= 0 && at <= tail) return { key: bytes.slice(0, at), id: bytes.slice(at, tail) };
  throw cannotDeserialize('the bytes are not a key and an id as this version of weir writes them');
}

/** A member lies where its key does. One that has no key is placed by its id. */
export function memberSerde(inner: SomeSerde): SomeSerde {
  const codec = codecOf(inner);
  const encodeKey = ({ key, id }: KeyMember): ByteString => memberBytes(key === null ? null : codec.encodeKey(key), id);
  const encode = (member: KeyMember): Payload => fromByteString(encodeKey(member));
  const decodeKey = (bytes: ByteString): KeyMember => {
    const { key, id } = memberIn(bytes);
    return { key: key === null ? null : codec.decodeKey(key), id };
  };
  const placedBy = (bytes: ByteString): ByteString => {
    const { key } = memberIn(bytes);
    return key === null ? bytes : (codec.placedBy?.(key) ?? key);
  };
  const innerKeys = jsonKeysOf(inner);
  const jsonKeys: JsonKeys | undefined = innerKeys && {
    spelling: innerKeys.spelling,
    spelt: (spelling) => memberSerde(innerKeys.spelt(spelling)),
  };
  const serde = builtIn(
    `member(${inner.format})`,
    { encode, encodeExact: encode, encodeKey, placedBy, jsonKeys },
    {
      read: (buffer, start, end) => decodeKey(buffer.toString('latin1', start, end)),
      decode: (payload) => decodeKey(toByteString(payload)),
      decodeKey,
    },
  );
  return Object.freeze({ ...(serde as SomeSerde), ...(inner.prepare && { prepare: inner.prepare }) });
}
