import { systemClock } from '../../core/clock.js';
import type { SchemaRegistryOptions } from './options.js';
import { openRegistry, type SchemaRegistry } from './registry.js';

export type { SchemaRegistryOptions } from './options.js';
export type { RegistrySerdeOptions } from './registry-serde.js';
export type { AvroOptions, ProtobufOptions, SchemaRegistry } from './registry.js';
export type { SchemaReference } from './schemas.js';

/**
 * Serdes for Avro, Protobuf and JSON Schema, backed by a registry that speaks Confluent's API. Nothing connects until
 * an application starts. Only the first record of each schema waits for the registry, and it waits out an outage.
 *
 * @example
 * const registry = schemaRegistry({ url: 'http://localhost:8081' });
 * const orders = topic('orders', { key: string(), value: registry.avro<Order>({ schema: orderSchema }) });
 */
export function schemaRegistry(options: SchemaRegistryOptions): SchemaRegistry {
  return openRegistry(options, systemClock);
}
