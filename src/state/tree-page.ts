import type { ByteString } from '../core/bytes.js';
import { int32Part, readInt32Part } from './key-parts.js';

/**
 * A page of a B+ tree is text: its height, then its items in order, each after its length. A leaf has height 0 and holds
 * members. Any other page holds, for each child, the least member that it may have and then its number.
 * Being text, a page is changed by slicing, and is never parsed.
 */
export type TreePage = string;

export const FIRST = 1;
export const NUMBER_BYTES = 8;
const LONG = 255;

export const heightOf = (page: TreePage): number => page.charCodeAt(0);
export const emptyPage = (height: number): TreePage => String.fromCharCode(height);

export function item(bytes: ByteString): string {
  return (bytes.length < LONG ? String.fromCharCode(bytes.length) : `\xff${int32Part(bytes.length)}`) + bytes;
}

const startOf = (page: TreePage, at: number): number => at + (page.charCodeAt(at) === LONG ? 5 : 1);

/** Where the item after the one at `at` lies. */
export function endOf(page: TreePage, at: number): number {
  const length = page.charCodeAt(at);
  return length === LONG ? at + 5 + readInt32Part(page, at + 1) : at + 1 + length;
}

export const itemAt = (page: TreePage, at: number): ByteString => page.slice(startOf(page, at), endOf(page, at));

export function childAt(page: TreePage, at: number): ByteString {
  const end = endOf(page, at);
  return page.slice(end - NUMBER_BYTES, end);
}

function compare(page: TreePage, from: number, to: number, member: ByteString): number {
  const shared = Math.min(to - from, member.length);
  for (let i = 0; i < shared; i++) {
    const difference = page.charCodeAt(from + i) - member.charCodeAt(i);
    if (difference !== 0) return difference;
  }
  return to - from - member.length;
}

/** In a leaf, where the member is or would go, from `at` on. */
export function placeOf(leaf: TreePage, member: ByteString, at = FIRST): number {
  for (let end; at < leaf.length; at = end) {
    end = endOf(leaf, at);
    if (compare(leaf, startOf(leaf, at), end, member) >= 0) break;
  }
  return at;
}

/** The leaf with these members, which are in order, or without them. */
export function editLeaf(leaf: TreePage, members: readonly ByteString[], adds: boolean): TreePage {
  let [edited, copied, at] = ['', 0, FIRST];
  for (const member of members) {
    at = placeOf(leaf, member, at);
    const isThere = at < leaf.length && compare(leaf, startOf(leaf, at), endOf(leaf, at), member) === 0;
    if (isThere === adds) continue;
    edited += leaf.slice(copied, at) + (adds ? item(member) : '');
    copied = at = adds ? at : endOf(leaf, at);
  }
  return edited + leaf.slice(copied);
}

/** Whether a member belongs in a child before the one at `at`, which may be the page's end. */
export function liesBefore(page: TreePage, at: number, member: ByteString): boolean {
  return at === page.length || compare(page, startOf(page, at), endOf(page, at) - NUMBER_BYTES, member) > 0;
}

/** The child that the member belongs in, from `at` on. The first takes all below the second, so that any can be removed. */
export function branchOf(page: TreePage, member: ByteString, at = FIRST): number {
  for (let next; !liesBefore(page, (next = endOf(page, at)), member);) at = next;
  return at;
}

export function placesIn(page: TreePage): number[] {
  const places = [];
  for (let at = FIRST; at < page.length; at = endOf(page, at)) places.push(at);
  return places;
}
