import { describe } from 'vitest';
import { replays } from '../runtime/skipping/replays.js';
import { leftOutRows } from '../runtime/skipping/totals.js';
import { brokers, uniqueName } from './broker.js';
import { connectTo } from './kafka-fixture.js';

describe('a regrouped table on a broker', () => leftOutRows(() => ({ kafka: { brokers: brokers() } })));
describe('the dead letter on a broker', () =>
  replays(() => ({ connect: () => connectTo(brokers()), name: uniqueName('letters') })));
