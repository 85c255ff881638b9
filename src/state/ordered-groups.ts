import type { ByteString } from '../core/bytes.js';
import type { KeyRange, RowReader, RowStore } from './byte-store.js';
import { int64Part } from './key-parts.js';
import * as tree from './tree-page.js';
import type { TreePage } from './tree-page.js';

/** Small, because a change rewrites a whole page, in memory and on disk. */
const PAGE_BYTES = 512;

const ROOT = '';

/**
 * For each key, an ordered set of members: a B+ tree whose pages are rows of a store's `index`. Everything is a point read,
 * so it is synchronous, and it commits and rolls back with the store. A small group is one row, and an empty one none.
 */
export class OrderedGroups<Index extends RowReader = RowStore> {
  readonly #index: Index;
  readonly #name: string;

  /** `name` is one character, which no other user of this index has. */
  constructor(index: Index, name: string) {
    this.#index = index;
    this.#name = name;
  }

  /** The members in a range, in order. It costs about as much as it returns. */
  members(key: ByteString, range: KeyRange = {}, limit = Infinity): ByteString[] {
    const found: ByteString[] = [];
    const root = this.#read(key, ROOT);
    if (root !== undefined && limit > 0) this.#collect(key, root, range, limit, found);
    return found;
  }

  /** The first member in a range: the highest, if the range is reversed. */
  first(key: ByteString, range?: KeyRange): ByteString | undefined {
    return this.members(key, range, 1)[0];
  }

  /** Adding a member twice changes nothing. */
  add(this: OrderedGroups, key: ByteString, member: ByteString): void {
    this.addAll(key, [member]);
  }

  delete(this: OrderedGroups, key: ByteString, member: ByteString): void {
    this.deleteAll(key, [member]);
  }

  /** `members` are different, and in order. Each page is rewritten once. */
  addAll(this: OrderedGroups, key: ByteString, members: readonly ByteString[]): void {
    const before = this.#read(key, ROOT) ?? tree.emptyPage(0);
    let root = this.#edit(key, before, members, true);
    if (root.length === before.length) return;
    for (let [first, branches] = this.#split(key, root); branches !== ''; [first, branches] = this.#split(key, root)) {
      const number = this.#newNumber();
      this.#write(key, number, first);
      root = tree.emptyPage(tree.heightOf(first) + 1) + tree.item(number) + branches;
    }
    this.#write(key, ROOT, root);
  }

  /** As `addAll`. Pages are not merged, only removed once empty: members mostly leave in order, which empties them anyway. */
  deleteAll(this: OrderedGroups, key: ByteString, members: readonly ByteString[]): void {
    const before = this.#read(key, ROOT);
    if (before === undefined) return;
    let root = this.#edit(key, before, members, false);
    if (root.length === before.length) return;
    while (tree.heightOf(root) > 0 && tree.endOf(root, tree.FIRST) === root.length) {
      const only = tree.childAt(root, tree.FIRST);
      root = this.#read(key, only)!;
      this.#write(key, only, tree.emptyPage(0));
    }
    this.#write(key, ROOT, root);
  }

  #collect(key: ByteString, page: TreePage, range: KeyRange, limit: number, found: ByteString[]): void {
    const { gte, lt } = range;
    const leaf = tree.heightOf(page) === 0;
    const from = gte === undefined ? tree.FIRST : leaf ? tree.placeOf(page, gte) : tree.branchOf(page, gte);
    const to = lt === undefined ? page.length : leaf ? tree.placeOf(page, lt) : tree.branchOf(page, lt) + 1;
    const visit = (at: number): void => {
      if (leaf) found.push(tree.itemAt(page, at));
      else this.#collect(key, this.#read(key, tree.childAt(page, at))!, range, limit, found);
    };
    if (!range.reverse) for (let at = from; at < to && found.length < limit; at = tree.endOf(page, at)) visit(at);
    else for (const at of tree.placesIn(page).reverse()) if (at >= from && at < to && found.length < limit) visit(at);
  }

  /** Writes the pages below this one, and gives it as it must become. That is longer or shorter, unless it is the same. */
  #edit(this: OrderedGroups, key: ByteString, page: TreePage, members: readonly ByteString[], adds: boolean): TreePage {
    if (tree.heightOf(page) === 0) return tree.editLeaf(page, members, adds);
    let [edited, copied] = ['', 0];
    for (let from = 0, to = 0, end = tree.FIRST; from < members.length; from = to) {
      const at = tree.branchOf(page, members[from]!, end);
      end = tree.endOf(page, at);
      do to++;
      while (to < members.length && tree.liesBefore(page, end, members[to]!));
      const number = tree.childAt(page, at);
      const before = this.#read(key, number)!;
      const child = this.#edit(key, before, to - from === members.length ? members : members.slice(from, to), adds);
      if (child.length === before.length) continue;
      const [first, branches] = this.#split(key, child);
      this.#write(key, number, first);
      if (branches === '' && first.length > tree.FIRST) continue;
      edited += page.slice(copied, branches === '' ? at : end) + branches;
      copied = end;
    }
    return edited + page.slice(copied);
  }

  /** Moves the rest of a page that is too large to new ones. Gives what stays, and the parent's items for those. */
  #split(this: OrderedGroups, key: ByteString, page: TreePage): [first: TreePage, branches: string] {
    if (page.length <= PAGE_BYTES) return [page, ''];
    const places = tree.placesIn(page);
    const parts = Math.max(1, Math.min(Math.ceil(page.length / PAGE_BYTES), places.length >> 1));
    const cut = (part: number): number => places[Math.floor((part * places.length) / parts)] ?? page.length;
    const height = tree.heightOf(page);
    let branches = '';
    for (let part = 1; part < parts; part++) {
      const least = tree.itemAt(page, cut(part));
      const number = this.#newNumber();
      this.#write(key, number, tree.emptyPage(height) + page.slice(cut(part), cut(part + 1)));
      branches += tree.item((height === 0 ? least : least.slice(0, -tree.NUMBER_BYTES)) + number);
    }
    return [page.slice(0, cut(1)), branches];
  }

  #newNumber(this: OrderedGroups): ByteString {
    const counter = `${this.#name}n`;
    const number = Number(this.#index.get(counter)?.value.toString() ?? 0) + 1;
    this.#index.put(counter, String(number), 0);
    return int64Part(number);
  }

  #rowOf(key: ByteString, number: ByteString): ByteString {
    return number === ROOT ? `${this.#name}r${key}` : `${this.#name}p${number}`;
  }

  #read(key: ByteString, number: ByteString): TreePage | undefined {
    return this.#index.get(this.#rowOf(key, number))?.value.toString();
  }

  #write(this: OrderedGroups, key: ByteString, number: ByteString, page: TreePage): void {
    if (page.length === tree.FIRST) this.#index.delete(this.#rowOf(key, number), 0);
    else this.#index.put(this.#rowOf(key, number), page, 0);
  }
}
