import type { Auction, Bid, Person } from './events.js';

export interface Events {
  readonly people: Person[];
  readonly auctions: Auction[];
  readonly bids: Bid[];
}

export interface GenerateOptions {
  readonly seed?: number;
  readonly perSecond?: number;
  /** The time of the first event. */
  readonly start?: number;
  /** With `false`, bids are counted but left out. */
  readonly bids?: boolean;
}

const PRIME = 2 ** 31 - 1;
const FIRST_ID = 1000;
const STATES = ['AZ', 'CA', 'ID', 'OR', 'WA', 'WY'];
const CHANNELS = ['search', 'social', 'video', 'mail'];

/** Nexmark's mix: of each 50 events 1 is a person, 3 are auctions and 46 are bids. One seed always gives the same. */
export function generate(count: number, options: GenerateOptions = {}): Events {
  const { seed = 1, perSecond = 10_000, start = Date.UTC(2024, 0, 1), bids = true } = options;
  const events: Events = { people: [], auctions: [], bids: [] };
  const timeOf = (number: number): number => Math.floor((number * 1000) / perSecond);
  // Lehmer's generator, whose products stay exact in a double.
  let state = 1 + (seed % (PRIME - 1));
  const share = (): number => (state = (state * 48_271) % PRIME) / PRIME;
  for (let number = 0; number < count; number++) {
    const below = (limit: number): number => Math.floor(share() * limit);
    const price = (): number => Math.round(100 * 10 ** (6 * share()));
    /** One of the last `recent` of `made` ids, or of the next ten. */
    const nearby = (made: number, recent: number): number =>
      FIRST_ID + Math.max(0, made - recent) + below(Math.min(made, recent) + 10);
    const hot = (made: number): number => FIRST_ID + Math.floor((made - 1) / 100) * 100;
    const padding = (average: number): string => ''.padEnd(average * (0.8 + 0.4 * share()), share().toString(36));

    const [at, persons, offers] = [start + timeOf(number), events.people.length, events.auctions.length];
    if (number % 50 === 0) {
      const id = FIRST_ID + persons;
      const home = { city: `city-${below(10)}`, state: STATES[below(STATES.length)]! };
      events.people.push({ id, name: `person-${id}`, ...home, at, extra: padding(160) });
    } else if (number % 50 <= 3) {
      const [id, initialBid] = [FIRST_ID + offers, price()];
      const seller = share() < 0.75 ? hot(persons) : nearby(persons, 1000);
      const terms = { initialBid, reserve: initialBid + price(), expires: at + 1 + below(2 * timeOf(1666)) };
      events.auctions.push({
        id,
        seller,
        category: 10 + below(5),
        item: `item-${id}`,
        ...terms,
        at,
        extra: padding(440),
      });
    } else if (bids) {
      const auction = share() < 0.5 ? hot(offers) : nearby(offers, 100);
      const bidder = share() < 0.75 ? hot(persons) + 1 : nearby(persons, 1000);
      const channel = share() < 0.5 ? CHANNELS[below(CHANNELS.length)]! : `channel-${below(10_000)}`;
      const url = `https://example.com/item?id=${auction}${share() < 0.9 ? `&channel_id=${channel}` : ''}`;
      events.bids.push({ auction, bidder, price: price(), channel, url, at, extra: padding(68) });
    }
  }
  return events;
}
