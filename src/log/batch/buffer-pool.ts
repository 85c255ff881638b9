// Batches wait long enough to count as old for V8, which then frees them only in a full collection, and starts one for
// every 8 MB of them. That took up to a tenth of a worker's time, so the large buffers are used again instead.
// One that is never released is collected like any other: only releasing it too early does harm. So it is wiped then,
// which makes such a mistake show in every test, and not only when two reads happen to overlap.

const SMALLEST = 16 * 1024;
const LARGEST = 8 * 1024 * 1024;
const MOST_SPARE_BYTES = 32 * 1024 * 1024;

/** Each pooled buffer that is in use. */
const inUse = new WeakMap<ArrayBufferLike, { readonly buffer: Buffer; holders: number }>();
/** Oldest first. Each size is a power of two. */
const spares: ArrayBufferLike[] = [];
let spareBytes = 0;

/** A buffer with any content, of which the caller is the one holder. */
export function acquire(bytes: number): Buffer {
  if (bytes < SMALLEST || bytes > LARGEST) return Buffer.allocUnsafe(bytes);
  const size = 2 ** Math.ceil(Math.log2(bytes));
  const at = spares.findLastIndex(({ byteLength }) => byteLength === size);
  const memory = at < 0 ? Buffer.allocUnsafeSlow(size).buffer : takeSpare(at);
  const buffer = Buffer.from(memory, 0, bytes);
  inUse.set(memory, { buffer, holders: 1 });
  return buffer;
}

/** Adds a holder to the buffer that this is a view of, if that is pooled. */
export function retain({ buffer: memory }: Buffer): void {
  const use = inUse.get(memory);
  if (use !== undefined) use.holders++;
}

/** One holder has finished with the buffer that this is a view of, and with every view that it made of it. */
export function release({ buffer: memory }: Buffer): void {
  const use = inUse.get(memory);
  if (use === undefined || --use.holders > 0) return;
  use.buffer.fill(0xff);
  inUse.delete(memory);
  spares.push(memory);
  spareBytes += memory.byteLength;
  while (spareBytes > MOST_SPARE_BYTES) takeSpare(0);
}

function takeSpare(at: number): ArrayBufferLike {
  const memory = spares.splice(at, 1)[0]!;
  spareBytes -= memory.byteLength;
  return memory;
}
