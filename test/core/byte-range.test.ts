import { expect, it } from 'vitest';
import { byteStringOf } from '../../src/core/byte-range.js';

it('gives a character for each byte, at every length', () => {
  const bytes = Buffer.from(Array.from({ length: 40 }, (_, i) => i * 13));
  for (let end = 2; end <= bytes.length; end++) {
    expect(byteStringOf(bytes, 2, end)).toBe(bytes.toString('latin1', 2, end));
  }
});
