// Batches wait long enough to count as old for V8, which then frees them only in a full collection, and starts one for
// every 8 MB of them. That took up to a tenth of a worker's time, so the large buffers are used again instead.
// One that is never released is collected like any other: only releasing it too early does harm.

const SMALLEST = 16 * 1024;
const LARGEST = 8 * 1024 * 1024;
const MOST_SPARE_BYTES = 32 * 1024 * 1024;

/** How many holders each pooled buffer in use has. */
const holders = new WeakMap<ArrayBufferLike, number>();
/** Oldest first. Each size is a power of two. */
const spares: ArrayBufferLike[] = [];
let spareBytes = 0;

/** A buffer with any content, of which the caller is the one holder. */
export function acquire(bytes: number): Buffer {
  if (bytes < SMALLEST || bytes > LARGEST) return Buffer.allocUnsafe(bytes);
  const size = 2 ** Math.ceil(Math.log2(bytes));
  const at = spares.findLastIndex(({ byteLength }) => byteLength === size);
  const memory = at < 0 ? Buffer.allocUnsafeSlow(size).buffer : takeSpare(at);
  holders.set(memory, 1);
  return Buffer.from(memory, 0, bytes);
}

/** Adds a holder to the buffer that this is a view of, if that is pooled. */
export function retain({ buffer: memory }: Buffer): void {
  const count = holders.get(memory);
  if (count !== undefined) holders.set(memory, count + 1);
}

/** One holder has finished with the buffer that this is a view of, and with every view that it made of it. */
export function release({ buffer: memory }: Buffer): void {
  const count = holders.get(memory);
  if (count === undefined) return;
  if (count > 1) return void holders.set(memory, count - 1);
  holders.delete(memory);
  spares.push(memory);
  spareBytes += memory.byteLength;
  while (spareBytes > MOST_SPARE_BYTES) takeSpare(0);
}

function takeSpare(at: number): ArrayBufferLike {
  const memory = spares.splice(at, 1)[0]!;
  spareBytes -= memory.byteLength;
  return memory;
}
