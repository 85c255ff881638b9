import { describe } from 'vitest';
import { COMMON, refusals } from '../runtime/fan-out.js';
import { brokers } from './broker.js';

describe('on a broker, a million outputs of 1 KB', () =>
  refusals(COMMON, () => ({ kafka: { brokers: brokers() }, partitions: 4 })));
