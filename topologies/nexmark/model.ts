// What each query must give, worked out plainly from all the events at once.
import type { Bid } from './events.js';
import type { Events } from './generate.js';
import { bandOf, type QueryName } from './queries.js';

export type Result = [key: unknown, value: unknown];

/** The queries whose results replace each other, so that each key's last one counts. The rest are only added to. */
export const UPDATING: readonly QueryName[] = ['q4', 'q9', 'q15', 'q16', 'q17', 'q18', 'q19'];

const DAY = 86_400_000;
const BANDS = ['low', 'middle', 'high'];

function groups<T, K>(items: readonly T[], keysOf: (item: T) => K[]): [K, T[]][] {
  const found = new Map<string, [K, T[]]>();
  for (const item of items) {
    for (const key of keysOf(item)) {
      const text = JSON.stringify(key);
      if (!found.has(text)) found.set(text, [key, []]);
      found.get(text)![1].push(item);
    }
  }
  return [...found.values()];
}

function windowsOf<K>(key: K, at: number, size: number, every = size): { key: K; start: number; end: number }[] {
  const starts = Array.from({ length: size / every }, (_, i) => at - (at % every) - i * every);
  return starts.map((start) => ({ key, start, end: start + size }));
}

const sum = (numbers: number[]): number => numbers.reduce((a, b) => a + b, 0);
const byPrice = (some: Bid[]): Bid[] => some.toSorted((a, b) => b.price - a.price);
const byAuction = (bids: Bid[]): [number, Bid[]][] => groups(bids, (bid) => [bid.auction]);

function winners({ auctions, bids }: Events): { bid: Bid; category: number }[] {
  const bidsOn = new Map(byAuction(bids));
  return auctions.flatMap(({ id, at, expires, category }) => {
    const [best] = byPrice((bidsOn.get(id) ?? []).filter((bid) => bid.at >= at && bid.at <= expires));
    return best ? { bid: best, category } : [];
  });
}

function daily(bids: Bid[], groupOf: (bid: Bid) => string): Result[] {
  const counts = (some: Bid[]): object => {
    const different = (field: keyof Bid): number => new Set(some.map((bid) => bid[field])).size;
    return { bids: some.length, bidders: different('bidder'), auctions: different('auction') };
  };
  return groups(bids, (bid) => windowsOf(groupOf(bid), bid.at, DAY)).map(([day, some]) => {
    const [low, middle, high] = BANDS.map((band) => counts(some.filter((bid) => bandOf(bid) === band)));
    return [day, { all: counts(some), low, middle, high }];
  });
}

function sessions(key: number, bids: Bid[]): Result[] {
  const firsts = bids.flatMap((bid, i) => (i === 0 || bid.at - bids[i - 1]!.at > 10_000 ? i : []));
  return firsts.map((first, i) => {
    const run = bids.slice(first, firsts[i + 1]);
    return [{ key, start: run[0]!.at, end: run.at(-1)!.at }, run.length];
  });
}

export const model: Record<QueryName, (events: Events) => Result[]> = {
  q0: ({ bids }) => bids.map((bid) => [bid.auction, bid]),
  q1: ({ bids }) => bids.map((bid) => [bid.auction, { ...bid, price: bid.price * 0.908 }]),
  q2: ({ bids }) => bids.filter((bid) => bid.auction % 123 === 0).map((bid) => [bid.auction, bid.price]),
  q3: ({ auctions, people }) => {
    const byId = new Map(groups(people, (person) => [person.id]));
    return auctions.flatMap(({ id, seller, category }) =>
      (byId.get(seller) ?? [])
        .filter((person) => category === 10 && /^(OR|ID|CA)$/.test(person.state))
        .map(({ name, city, state }): Result => [id, { name, city, state }]),
    );
  },
  q4: (events) =>
    groups(winners(events), (winner) => [winner.category]).map(([category, won]) => [
      category,
      sum(won.map(({ bid }) => bid.price)) / won.length,
    ]),
  q5: ({ bids }) =>
    groups(bids, (bid) => windowsOf('all', bid.at, 10_000, 2000)).flatMap(([window, some]) => {
      const counts = byAuction(some).map(([auction, { length }]) => ({ auction, count: length }));
      const most = Math.max(...counts.map(({ count }) => count));
      return counts.filter(({ count }) => count === most).map((hottest): Result => [window, hottest]);
    }),
  q7: ({ bids }) =>
    groups(bids, (bid) => windowsOf('all', bid.at, 10_000)).flatMap(([window, some]) => {
      const { price } = byPrice(some)[0]!;
      return some.filter((bid) => bid.price === price).map((bid): Result => [window, bid]);
    }),
  q8: ({ people, auctions }) => {
    const bySeller = new Map(groups(auctions, (auction) => [auction.seller]));
    return people.flatMap(({ id, name, at }) =>
      windowsOf(id, at, 10_000)
        .filter(({ start, end }) => bySeller.get(id)?.some((one) => one.at >= start && one.at < end))
        .map((window): Result => [window, name]),
    );
  },
  q9: (events) => winners(events).map((winner) => [winner.bid.auction, winner]),
  q11: ({ bids }) => groups(bids, (bid) => [bid.bidder]).flatMap(([bidder, some]) => sessions(bidder, some)),
  q15: ({ bids }) => daily(bids, () => 'all'),
  q16: ({ bids }) => daily(bids, (bid) => bid.channel),
  q17: ({ bids }) =>
    groups(bids, (bid) => windowsOf(bid.auction, bid.at, DAY)).map(([day, some]) => {
      const prices = byPrice(some).map((bid) => bid.price);
      const [low, middle, high] = BANDS.map((band) => some.filter((bid) => bandOf(bid) === band).length);
      const totals = { least: prices.at(-1), most: prices[0], sum: sum(prices), mean: sum(prices) / prices.length };
      return [day, { bids: some.length, low, middle, high, ...totals }];
    }),
  q18: ({ bids }) =>
    groups(bids, ({ auction, bidder }) => [{ auction, bidder }]).map(([key, some]) => [key, some.at(-1)]),
  q19: ({ bids }) => byAuction(bids).map(([auction, some]) => [auction, byPrice(some).slice(0, 10)]),
  q20: ({ bids, auctions }) => {
    const chosen = new Map(auctions.filter(({ category }) => category === 10).map((auction) => [auction.id, auction]));
    return bids.flatMap((bid): Result[] =>
      chosen.has(bid.auction) ? [[bid.auction, { bid, auction: chosen.get(bid.auction) }]] : [],
    );
  },
};
