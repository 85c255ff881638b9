import type { RecordMetadata } from '../core/record.js';

/** A function of one record of a stream. */
export type RecordCallback<K, V, R> = (value: V, key: K, metadata: RecordMetadata) => R;

/**
 * `R`, unless it is a promise. Of a bare type parameter the compiler cannot tell, so a generic function declares its
 * callback's result as `NotPromise<R>`.
 */
export type NotPromise<R> =
  // The compiler shows the field's name. As a type of its own, that text would keep every text result from widening.
  R extends PromiseLike<unknown>
    ? { readonly 'a value, not a promise: only mapAsync, forEach and transformers may wait': never }
    : R;

/** A key and a value. */
export interface KeyValue<K, V> {
  readonly key: K;
  readonly value: V;
}

/** Options of an operation that needs no name. */
export interface Named {
  /** What errors, metrics and drawings call it. */
  readonly name?: string;
}

/** A serde whose type is `T`, give or take: `string()` does for a union of texts, and for text that may be null. */
export interface SerdeFor<T> {
  readonly format: string;
  // A method, for that leeway, and because the compiler looks at options before it has inferred `T`.
  /** Gives the value's bytes. */
  serialize(value: NonNullable<T>): Uint8Array;
  readonly deserialize: (bytes: Buffer) => unknown;
}

/** The option of an operation that makes or keeps a key. */
export type NewKey<K> = {
  /** The key's serde, for stores and internal topics. Default: the one it came with, or `string()` for a new key. */
  readonly key?: SerdeFor<NoInfer<K>>;
};

/** The option of an operation that makes or keeps a value. */
export type NewValue<V> = {
  /** The value's serde, for stores and internal topics. Default: the one it came with, or `json()` for a new value. */
  readonly value?: SerdeFor<NoInfer<V>>;
};

/** A function of one row of a table. It may be called for the same row again, so it must always give the same. */
export type RowCallback<K, V, R> = (value: V, key: K) => R;

/** Makes the result of a join from its two sides. */
export type Joiner<K, Left, Right, R> = (left: Left, right: Right, key: K) => NotPromise<R>;

/**
 * Any value. As the bound of a new value it has the compiler keep the text in a field as it is written, so that
 * `{ state: 'paid' }` fits a topic whose schema lists the states. For a wider type, declare the callback's result.
 */
export type AnyValue =
  /* eslint-disable @typescript-eslint/no-empty-object-type -- `unknown` would absorb the hint */
  // Unlike a literal, this hint leaves a template such as `/${page}` a plain string.
  { readonly [field: string]: Lowercase<string> | {} | null | undefined } | {} | null | undefined;
/* eslint-enable @typescript-eslint/no-empty-object-type */
