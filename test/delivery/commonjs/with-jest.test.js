const { expect, test } = require('@jest/globals');
const throughACrash = require('./through-a-crash');

test('keeps the highest reading', async () => expect(await throughACrash()).toEqual([3, 3]), 60_000);
