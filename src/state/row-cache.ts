import { byteLength, type ByteString, dataViewOf, readLatin1, writeUtf8 } from '../core/bytes.js';
import type { Stored } from './byte-store.js';
import { copyBytes, writeByteString } from './disk-row.js';
import { HashSlots } from './hash-slots.js';

// A row's header. Its key and value follow.
const HASH = 0;
const STORE = 4;
const KEY_BYTES = 8;
const VALUE_BYTES = 10;
const FLAGS = 12;
const TIME = 16;
const HEADER = 24;

const LIVE = 1;
const TEXT = 2;
const READ = 4;
/** Text with a byte for each character. Decoding UTF-8 that is not ASCII, as the pages of an index are, is many times slower. */
const LATIN1 = 8;
const BEYOND_LATIN1 = /[\u0100-\uffff]/;

/** An address is a page's number, from 1, and a position in it, in units of 8 bytes. */
const UNIT = 8;
const POSITION_BITS = 15;
const LARGEST_PAGE = UNIT << POSITION_BITS;

/** The cache takes this much unasked, and this much more for each row that had to come from the disk. */
const FIRST_BYTES = 8 * 1024 * 1024;
const BYTES_PER_MISS = 8 * 1024;

interface Page {
  readonly number: number;
  readonly bytes: Buffer;
  readonly view: DataView;
  end: number;
}

const sizeOf = (keyBytes: number, valueBytes: number): number => (HEADER + keyBytes + valueBytes + UNIT - 1) & -UNIT;
const sizeAt = ({ view }: Page, at: number): number =>
  sizeOf(view.getUint16(at + KEY_BYTES), view.getUint16(at + VALUE_BYTES));
const addressOf = (page: Page, at: number): number => (page.number << POSITION_BITS) | (at / UNIT);
const positionOf = (address: number): number => (address & ((1 << POSITION_BITS) - 1)) * UNIT;

/**
 * Committed rows of all stores, packed into pages outside the JavaScript heap. As objects they would take several times
 * their size, and the collector lets a heap grow to several times that again, so no budget would hold.
 * Pages are reused in turn, and a row that was read since its page's last turn stays for another.
 */
export class RowCache {
  readonly #pages: Page[] = [];
  readonly #pageBytes: number;
  readonly #mostPages: number;
  readonly #slots: HashSlots;
  #current = -1;
  #liveBytes = 0;
  #wantedBytes = FIRST_BYTES;

  constructor(budget: number) {
    this.#pageBytes = Math.max(1024, Math.min(LARGEST_PAGE, Math.floor(budget / 16)) & -UNIT);
    this.#slots = new HashSlots(budget / 4);
    this.#mostPages = Math.min(0xffff, Math.max(2, Math.floor((budget - this.#slots.mostBytes) / this.#pageBytes)));
  }

  get bytes(): number {
    return this.#pages.length * this.#pageBytes + this.#slots.bytes;
  }

  get(store: number, hash: number, key: ByteString): Stored | undefined {
    const slot = this.#find(store, hash, key);
    if (slot < 0) return undefined;
    const address = this.#slots.address(slot);
    const { bytes, view } = this.#pageOf(address);
    const at = positionOf(address);
    const start = at + HEADER + key.length;
    const end = start + view.getUint16(at + VALUE_BYTES);
    const timestamp = view.getFloat64(at + TIME);
    const flags = (bytes[at + FLAGS]! |= READ);
    if (flags & LATIN1) return { value: readLatin1(bytes, start, end), timestamp };
    if (flags & TEXT) return { value: bytes.toString(undefined, start, end), timestamp };
    const value = Buffer.allocUnsafe(end - start);
    copyBytes(value, 0, bytes, start, end);
    return { value, timestamp };
  }

  put(store: number, hash: number, key: ByteString, { value, timestamp }: Stored): void {
    const latin1 = typeof value === 'string' && !BEYOND_LATIN1.test(value);
    const length = latin1 ? value.length : byteLength(value);
    const size = sizeOf(key.length, length);
    const slot = this.#find(store, hash, key);
    let address = slot < 0 ? 0 : this.#slots.address(slot);
    let flags = LIVE | (typeof value === 'string' ? TEXT : 0) | (latin1 ? LATIN1 : 0);
    if (slot >= 0) flags |= this.#pageOf(address).bytes[positionOf(address) + FLAGS]! & READ;
    if (slot < 0 || sizeAt(this.#pageOf(address), positionOf(address)) !== size) {
      if (slot >= 0) this.#remove(slot);
      if (size > this.#pageBytes / 4) return;
      address = this.#append(store, hash, key, size);
    }
    const { bytes, view } = this.#pageOf(address);
    const at = positionOf(address);
    bytes[at + FLAGS] = flags;
    view.setUint16(at + VALUE_BYTES, length);
    view.setFloat64(at + TIME, timestamp);
    const start = at + HEADER + key.length;
    if (latin1) writeByteString(bytes, start, value);
    else if (typeof value === 'string') writeUtf8(bytes, value, start, length);
    else copyBytes(bytes, start, value, 0, length);
  }

  /** Says that more memory might have saved a read. State that is written and seldom read again never fills the budget. */
  missed(): void {
    this.#wantedBytes += BYTES_PER_MISS;
  }

  delete(store: number, hash: number, key: ByteString): void {
    const slot = this.#find(store, hash, key);
    if (slot >= 0) this.#remove(slot);
  }

  #pageOf(address: number): Page {
    return this.#pages[(address >>> POSITION_BITS) - 1]!;
  }

  #find(store: number, hash: number, key: ByteString): number {
    const slots = this.#slots;
    for (let slot = slots.first(hash); slot >= 0; slot = slots.next(hash, slot)) {
      const address = slots.address(slot);
      const { bytes, view } = this.#pageOf(address);
      const at = positionOf(address);
      if (view.getUint32(at + STORE) !== store || view.getUint16(at + KEY_BYTES) !== key.length) continue;
      let i = 0;
      while (i < key.length && bytes[at + HEADER + i] === key.charCodeAt(i)) i++;
      if (i === key.length) return slot;
    }
    return -1;
  }

  #remove(slot: number): void {
    const address = this.#slots.address(slot);
    const page = this.#pageOf(address);
    page.bytes[positionOf(address) + FLAGS] = 0;
    this.#liveBytes -= sizeAt(page, positionOf(address));
    this.#slots.remove(slot);
  }

  #append(store: number, hash: number, key: ByteString, size: number): number {
    let page = this.#pages[this.#current];
    while (page === undefined || page.end + size > this.#pageBytes || this.#slots.full) page = this.#turnPage();
    const at = page.end;
    page.end += size;
    this.#liveBytes += size;
    page.view.setInt32(at + HASH, hash);
    page.view.setUint32(at + STORE, store);
    page.view.setUint16(at + KEY_BYTES, key.length);
    writeByteString(page.bytes, at + HEADER, key);
    const address = addressOf(page, at);
    this.#slots.add(hash, address);
    return address;
  }

  /** Takes more memory only while most of what it has is in use, so a small state never fills the budget. */
  #turnPage(): Page {
    const pages = this.#pages;
    const taken = pages.length * this.#pageBytes;
    const crowded = this.#slots.full || this.#liveBytes >= taken / 2;
    if (crowded && pages.length < this.#mostPages && taken < this.#wantedBytes && !this.#slots.full) {
      const bytes = Buffer.allocUnsafeSlow(this.#pageBytes);
      this.#current = pages.length;
      pages.push({ number: pages.length + 1, bytes, view: dataViewOf(bytes), end: 0 });
    } else {
      this.#current = (this.#current + 1) % pages.length;
      this.#sweep(pages[this.#current]!, crowded);
    }
    return pages[this.#current]!;
  }

  #sweep(page: Page, evict: boolean): void {
    let kept = 0;
    for (let at = 0, size; at < page.end; at += size) {
      size = sizeAt(page, at);
      const flags = page.bytes[at + FLAGS]!;
      if (!(flags & LIVE)) continue;
      const slot = this.#slots.of(page.view.getInt32(at + HASH), addressOf(page, at));
      if (evict && !(flags & READ)) {
        this.#remove(slot);
        continue;
      }
      if (evict) page.bytes[at + FLAGS] = flags & ~READ;
      if (kept < at) page.bytes.copyWithin(kept, at, at + size);
      this.#slots.move(slot, addressOf(page, kept));
      kept += size;
    }
    page.end = kept;
  }
}
