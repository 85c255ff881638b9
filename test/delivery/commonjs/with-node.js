const assert = require('node:assert/strict');
const { test } = require('node:test');
const throughACrash = require('./through-a-crash');

test('keeps the highest reading', async () => assert.deepEqual(await throughACrash(), [3, 3]));
