import type { Share } from '../../log.js';
import { WireReader } from './wire-reader.js';
import { WireWriter } from './wire-writer.js';

// Version 0 of the consumer protocol, so that Kafka's tools can show who reads what.

export function encodeSubscription(topics: readonly string[], data: Buffer): Buffer {
  const w = new WireWriter().int16(0);
  w.array(topics, (topic) => w.string(topic));
  return Buffer.concat(w.bytes(data).finish());
}

export function subscriptionData(bytes: Buffer): Buffer {
  const r = new WireReader(bytes, "a member's subscription").skip(2);
  r.array(() => r.string());
  return r.bytes();
}

export function encodeShare({ partitions, data }: Share): Buffer {
  return Buffer.concat(new WireWriter().int16(0).partitions(partitions).bytes(data).finish());
}

export function decodeShare(bytes: Buffer): Share {
  const r = new WireReader(bytes, "the group's assignment").skip(2);
  return { partitions: r.partitions(() => ({})), data: r.bytes() };
}
