import {
  type Builder,
  calendar,
  hopping,
  session,
  type Stream,
  type Table,
  tumbling,
  type Windowed,
} from 'weir-streams';
import { auctions, type Bid, bids, people } from './events.js';

export type Query = (builder: Builder) => Stream<unknown, unknown>;

const grace = '4s';
const tenSeconds = tumbling('10s', { grace });
const days = calendar('day', { timeZone: 'UTC', grace });

export const bandOf = ({ price }: Bid): 'low' | 'middle' | 'high' =>
  price < 10_000 ? 'low' : price < 1_000_000 ? 'middle' : 'high';

/** Adds values to a list of all that share the highest score. */
function keepingHighest<V>(scoreOf: (value: V) => number): (best: V[], more: V[]) => V[] {
  return (best, more) => {
    const lead = scoreOf(best[0]!) - scoreOf(more[0]!);
    return lead > 0 ? best : lead < 0 ? more : [...best, ...more];
  };
}

/** Each auction's highest bid within its life. The earliest wins a tie. */
function winningBids(builder: Builder, name: string): Table<number, { bid: Bid; category: number }> {
  const terms = builder
    .stream(auctions)
    .mapValues(({ at, expires, category }) => ({ at, expires, category }))
    .toTable({ name: `${name}-auctions` });
  return builder
    .stream(bids)
    .join(terms, (bid, { at, expires, category }) => (bid.at >= at && bid.at <= expires ? { bid, category } : null))
    .groupByKey()
    .top(1, { name: `${name}-winners`, by: ({ bid }) => bid.price, emit: 'commit' })
    .mapValues(([winner]) => winner!);
}

/** For each day and group, in each price band and in `all` together: bids, bidders and auctions. */
function dailyBids(builder: Builder, name: string, groupOf: (bid: Bid) => string): Stream<Windowed<string>, unknown> {
  const none = { bids: 0, bidders: 0, auctions: 0 };
  const count = (totals: typeof none, newBidder: boolean, newAuction: boolean): void => {
    totals.bids++;
    totals.bidders += Number(newBidder);
    totals.auctions += Number(newAuction);
  };
  return builder
    .stream(bids)
    .map((bid) => ({ key: groupOf(bid), value: { bidder: bid.bidder, auction: bid.auction, band: bandOf(bid) } }))
    .groupByKey()
    .windowedBy(days)
    .aggregate({
      name,
      emit: 'commit',
      initial: { all: none, low: none, middle: none, high: none },
      distinct: {
        bidder: (bid) => bid.bidder,
        lowBidder: (bid) => (bid.band === 'low' ? bid.bidder : null),
        middleBidder: (bid) => (bid.band === 'middle' ? bid.bidder : null),
        highBidder: (bid) => (bid.band === 'high' ? bid.bidder : null),
        auction: (bid) => bid.auction,
        lowAuction: (bid) => (bid.band === 'low' ? bid.auction : null),
        middleAuction: (bid) => (bid.band === 'middle' ? bid.auction : null),
        highAuction: (bid) => (bid.band === 'high' ? bid.auction : null),
      },
      add(day, { band }, _, isNew) {
        count(day.all, isNew.bidder, isNew.auction);
        const newBidder = isNew.lowBidder || isNew.middleBidder || isNew.highBidder;
        count(day[band], newBidder, isNew.lowAuction || isNew.middleAuction || isNew.highAuction);
        return day;
      },
    })
    .toStream();
}

export const queries = {
  /** Passes the bids on. */
  q0: (builder) => builder.stream(bids),

  /** Converts their prices. */
  q1: (builder) => builder.stream(bids).mapValues((bid) => ({ ...bid, price: bid.price * 0.908 })),

  /** The prices of a few auctions. */
  q2: (builder) =>
    builder
      .stream(bids)
      .filter((bid) => bid.auction % 123 === 0)
      .mapValues((bid) => bid.price),

  /** Who sells in category 10, in three states. Either may come first, so both are kept, as good as for ever. */
  q3: (builder) => {
    const sellers = builder
      .stream(people)
      .filter(({ state }) => ['OR', 'ID', 'CA'].includes(state))
      .mapValues(({ name, city, state }) => ({ name, city, state }));
    return builder
      .stream(auctions)
      .filter((auction) => auction.category === 10)
      .map((auction) => ({ key: auction.seller, value: auction.id }))
      .join(sellers, (id, seller) => ({ id, seller }), { name: 'q3', before: '3650d', after: '3650d', grace })
      .map(({ id, seller }) => ({ key: id, value: seller }));
  },

  /** The mean winning bid of each category. */
  q4: (builder) =>
    winningBids(builder, 'q4')
      .groupBy((winner) => winner.category)
      .aggregate({
        name: 'q4',
        emit: 'commit',
        initial: { sum: 0, count: 0 },
        add: ({ sum, count }, { bid }) => ({ sum: sum + bid.price, count: count + 1 }),
        subtract: ({ sum, count }, { bid }) => ({ sum: sum - bid.price, count: count - 1 }),
      })
      .mapValues(({ sum, count }) => sum / count)
      .toStream(),

  /** The auctions with the most bids, in windows of 10 s that hop by 2 s. */
  q5: (builder) =>
    builder
      .stream(bids)
      .groupByKey()
      .windowedBy(hopping('10s', { every: '2s', grace }))
      .count({ name: 'q5-counts', emit: 'close' })
      .mapValues((count, { key: auction }) => [{ auction, count }])
      .groupByWindow()
      .reduce({ name: 'q5', add: keepingHighest(({ count }) => count) })
      .toStream()
      .flatMapValues((hottest) => hottest),

  /** The bids at the top price of each 10 s. */
  q7: (builder) => {
    const add = keepingHighest((bid: Bid) => bid.price);
    return builder
      .stream(bids)
      .mapValues((bid) => [bid])
      .groupByKey()
      .windowedBy(tenSeconds)
      .reduce({ name: 'q7-by-auction', add, emit: 'close' })
      .groupByWindow()
      .reduce({ name: 'q7', add })
      .toStream()
      .flatMapValues((highest) => highest);
  },

  /** People who joined and opened an auction in the same 10 s. */
  q8: (builder) => {
    const opened = builder
      .stream(auctions)
      .groupBy((auction) => auction.seller, { key: people.key! })
      .windowedBy(tenSeconds)
      .count({ name: 'q8-opened', emit: 'close' });
    return builder
      .stream(people)
      .mapValues((person) => person.name)
      .groupByKey()
      .windowedBy(tenSeconds)
      .reduce({ name: 'q8-joined', add: (name) => name, emit: 'close' })
      .join(opened, (name) => name)
      .toStream();
  },

  /** Each auction's winning bid. */
  q9: (builder) => winningBids(builder, 'q9').toStream(),

  /** The number of bids in each bidder's sessions. */
  q11: (builder) =>
    builder
      .stream(bids)
      .groupBy((bid) => bid.bidder)
      .windowedBy(session('10s', { grace }))
      .count({ name: 'q11', emit: 'close' })
      .toStream(),

  /** Each day's bids, bidders and auctions. */
  q15: (builder) => dailyBids(builder, 'q15', () => 'all'),

  /** The same for each channel. */
  q16: (builder) => dailyBids(builder, 'q16', (bid) => bid.channel),

  /** Each auction's bids and prices, by day. */
  q17: (builder) =>
    builder
      .stream(bids)
      .groupByKey()
      .windowedBy(days)
      .aggregate({
        name: 'q17',
        emit: 'commit',
        initial: { bids: 0, low: 0, middle: 0, high: 0, least: Number.MAX_SAFE_INTEGER, most: 0, sum: 0 },
        add(day, bid) {
          day.bids++;
          day[bandOf(bid)]++;
          day.least = Math.min(day.least, bid.price);
          day.most = Math.max(day.most, bid.price);
          day.sum += bid.price;
          return day;
        },
      })
      .mapValues((day) => ({ ...day, mean: day.sum / day.bids }))
      .toStream(),

  /** The last bid of each bidder on each auction. */
  q18: (builder) =>
    builder
      .stream(bids)
      .selectKey(({ auction, bidder }) => ({ auction, bidder }))
      .toTable({ name: 'q18' })
      .toStream(),

  /** The ten highest bids of each auction. */
  q19: (builder) =>
    builder
      .stream(bids)
      .groupByKey()
      .top(10, { name: 'q19', by: (bid) => bid.price, emit: 'commit' })
      .toStream(),

  /** Bids with their auctions, in category 10. A bid may come before its auction, but never an hour from it. */
  q20: (builder) =>
    builder.stream(bids).join(
      builder.stream(auctions).filter((auction) => auction.category === 10),
      (bid, auction) => ({ bid, auction }),
      { name: 'q20', before: '1h', after: '1h', grace },
    ),
} satisfies Record<string, Query>;

export type QueryName = keyof typeof queries;
