import { join } from 'node:path';
import { chromium, firefox } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { defineTopology, json, keyValueStore, string, topic, tumbling, versionedStore } from 'weir-streams';
import { assembleApp } from '../../src/app/assemble-app.js';
import { systemClock } from '../../src/core/clock.js';
import { silentLogger } from '../../src/core/logger.js';
import { EmbeddedCluster } from '../../src/log/embedded/cluster.js';
import orderEnrichment from '../../topologies/order-enrichment/index.js';
import { built, root } from '../built.js';
import { keyIn } from '../time/fixture.js';
import { chromiumPath, firefoxPath, lacks } from '../tools.js';
import { holdingRestores, served, write } from './served.js';

const MARKUP = '<img src=x onerror="document.title=`broken`">&amp;';
const notes = topic('notes', { key: string(), value: json<string>() });
const copies = topic('copies', { key: string(), value: json<string>() });
const latest = keyValueStore('latest', { key: string(), value: json<string>() });

const keeper = defineTopology('keeper', (builder) => {
  const { [MARKUP]: wanted } = builder.stream(notes).branch({ [MARKUP]: (note) => note !== 'unwanted' });
  wanted
    .transformValues(
      () => ({
        transform({ key, value }, context) {
          if (value === 'bad') throw new Error(MARKUP);
          context.store(latest).put(key, value);
          return { value };
        },
      }),
      { name: 'keep', stores: [latest] },
    )
    .to(copies);
});

const BROWSERS = {
  chromium: () =>
    chromium.launch({
      executablePath: chromiumPath(),
      args: ['--disable-background-networking', '--disable-component-update'],
    }),
  // By WebDriver BiDi, which the stock browser speaks. Playwright 1.66 uses a command that Firefox 153 lacks, so it is pinned.
  firefox: () => firefox.launch({ channel: 'moz-firefox', executablePath: firefoxPath() }),
};

for (const [name, launch] of Object.entries(BROWSERS))
  describe.skipIf(lacks(name))(`the console in ${name}`, { timeout: 180_000 }, () => {
    const patiently = { timeout: 60_000 };
    let browser;
    let serve;
    beforeAll(async () => {
      await built();
      // The page's scripts exist only once they are built.
      ({ serve } = await import(join(root, 'dist/service/routes.js')));
      browser = await launch();
    }, 300_000);
    afterAll(() => browser?.close());

    async function open(peers = {}, cluster = new EmbeddedCluster(), topology = keeper, options = {}, parts = {}) {
      const instance = await served(cluster, topology, peers, { onError: 'skip', ...options }, serve, parts);
      const page = await browser.newPage();
      onTestFinished(() => page.close());
      const [origins, faults] = [new Set(), []];
      page
        .on('request', (request) => origins.add(new URL(request.url()).origin))
        .on('pageerror', (error) => faults.push(error));
      await page.goto(`http://127.0.0.1:${instance.port}/`);
      const texts = (selector) => expect.poll(() => page.locator(selector).allTextContents(), patiently);
      return { ...instance, page, origins, faults, texts };
    }

    it('says why an instance is cut off, and that its lag is unknown, until it is back', async () => {
      const { log, texts } = await open({}, new EmbeddedCluster(), keeper, { sessionTimeout: 500 });
      const lag = '#figures div:has(dt:text-is("Lag")) dd';
      await texts(lag).toEqual(['0']);
      const mend = log.silence();
      await texts('#state').toEqual(['disconnected']);
      await texts('#alerts li').toEqual([expect.stringMatching(/has not answered for \d+ s/)]);
      await texts(lag).toEqual(['unknown']);
      await texts('#tasks .number').toEqual(Array(4).fill('unknown'));
      mend();
      await texts('#state').toEqual(['running']);
      await texts('#alerts li').toEqual([]);
      await texts(lag).toEqual(['0']);
    });

    it('names a call that does not answer', async () => {
      let ahead = 0;
      const clock = { ...systemClock, now: () => Date.now() + ahead };
      const stuck = defineTopology('stuck', (builder) =>
        builder.stream(notes).forEach(() => new Promise(() => (ahead = 30_000)), { name: 'tell' }),
      );
      const { app, log, texts } = await open(
        {},
        new EmbeddedCluster({ clock }),
        stuck,
        { sessionTimeout: '5m' },
        { clock },
      );
      await write(log, notes, [{ key: 'k', value: 'a' }]);
      await expect.poll(() => ahead, patiently).toBe(30_000);
      ahead *= 2;
      await texts('#alerts li').toEqual([
        expect.stringMatching(/A call of "tell" for topic "notes" partition \d offset 0 has not answered for 3\d s/),
      ]);
      await app.kill();
    });

    it('names the partition that holds a task back', async () => {
      const hourly = defineTopology('hourly', (builder) => {
        builder
          .stream(notes)
          .groupBy(() => 'all')
          .windowedBy(tumbling('1h'))
          .count({ name: 'n' });
      });
      const { log, port } = await served(new EmbeddedCluster(), hourly, {}, { idleAfter: '1h' }, serve);
      const page = await browser.newPage();
      onTestFinished(() => page.close());
      await page.goto(`http://127.0.0.1:${port}/`);
      await write(
        log,
        notes,
        [0, 1, 3].map((partition) => ({ key: keyIn(partition, 4), value: 'note' })),
      );
      await expect
        .poll(() => page.locator('#tasks td div').allTextContents(), patiently)
        .toEqual(['held by notes, partition 2']);
    });

    it("shows rates, drops, tasks, rows and errors, with users' text as text", async () => {
      const { app, log, port, page, origins, faults, texts } = await open();
      await texts('#tasks .pill').toEqual(Array(4).fill('running'));
      const many = Array.from({ length: 60 }, (_, i) => ({ key: `k${i + 10}`, value: 'note' }));
      await write(log, notes, [
        { key: MARKUP, value: MARKUP },
        { key: 'a', value: 'bad' },
        { key: 'b', value: 'unwanted' },
        ...many,
      ]);
      await page.locator('.arrow.moving').first().waitFor({ state: 'attached' });
      await app.caughtUp();
      await texts('.loss:not(:empty)').toEqual(['1 dropped', '1 failed']);
      await texts('#errors td').toEqual([
        expect.stringMatching(`UTC127.0.0.1:${port}$`),
        '"a"',
        'skipped',
        expect.stringContaining(MARKUP),
      ]);
      await texts('#losses span').toEqual(['1 failed', '1 dropped (no-branch)']);
      await page.locator('#losses button').last().click();
      await texts('#sightings :is(.pill, .text)').toEqual(['dropped: no-branch', '"b"', '"unwanted"']);
      await page.locator('.box[data-name="keep"]').click();
      await texts('#sightings .why').toEqual([expect.stringContaining(MARKUP)]);

      await page.getByRole('button', { name: 'Show' }).click();
      await texts('#rows .key').toEqual([MARKUP, ...many.slice(0, 49).map(({ key }) => key)]);
      await page.locator('#stores .scroll').evaluate((box) => (box.scrollTop = 1000));
      await page.getByRole('button', { name: 'Next page' }).click();
      await texts('#rows .key').toEqual(many.slice(49).map(({ key }) => key));
      expect(await page.locator('#stores .scroll').evaluate((box) => box.scrollTop)).toBe(0);
      await page.getByRole('button', { name: 'Previous page' }).click();
      await texts('#rows .key').toHaveLength(50);
      await page.getByLabel('Key').fill(MARKUP);
      await page.getByLabel('Key').press('Enter');
      await texts('#rows td').toEqual([MARKUP, JSON.stringify(MARKUP)]);

      expect(await page.locator('main img').count()).toBe(0);
      expect([await page.title(), [...origins], faults]).toEqual(['keeper · weir', [`http://127.0.0.1:${port}`], []]);
    });

    it("does not give a node's whole rate as that of each of its topics", async () => {
      const spares = topic('spares', { key: string(), value: json<string>() });
      const splitter = defineTopology('splitter', (builder) =>
        builder.stream(notes).to([copies, spares], () => copies),
      );
      const { log, page, texts } = await open({}, new EmbeddedCluster(), splitter);
      await texts('#tasks .pill').toEqual(Array(4).fill('running'));
      const rates = async () => {
        await write(log, notes, [{ key: 'a', value: 'note' }]);
        return (await page.locator('.arrow.flow .rate').allTextContents()).map((rate) => rate.replace(/[\d.]+/, 'N'));
      };
      await expect
        .poll(async () => (await rates()).sort(), patiently)
        .toEqual(['N/s', 'N/s', 'N/s in all', 'N/s in all']);
    });

    it('shows how far a restore has come', async () => {
      const cluster = new EmbeddedCluster();
      const first = await served(cluster, keeper);
      await write(
        first.log,
        notes,
        [...'abcdefgh'].map((key) => ({ key, value: 'note' })),
      );
      await first.app.caughtUp();
      await first.app.stop();
      const held = holdingRestores(cluster);
      const { port, texts } = await open({}, held);
      await texts('#restores label').toEqual([expect.stringMatching(`:${port} has restored 0 of [1-9]\\d* records`)]);
      await texts('#tasks .number').toEqual(Array(4).fill(expect.stringMatching(/^unknown/)));
      held.resume();
      await texts('#restores label').toEqual([]);
      await texts('#state').toEqual(['running']);
    });

    it('asks for a key of a versioned store, and leaves out the store of timers', async () => {
      const versions = versionedStore('versions', { key: string(), value: json(), history: '1h' });
      const transform = ({ key, value }, context) => void context.store(versions).put(key, value);
      const versioned = defineTopology('versioned', (builder) => {
        builder
          .stream(notes)
          .transformValues(() => ({ transform, onTimer: () => undefined }), { name: 'keep', stores: [versions] });
      });
      const { app, log, page, texts } = await open({}, new EmbeddedCluster(), versioned);
      await write(log, notes, [{ key: 'k', value: 'note' }]);
      await app.caughtUp();
      await texts('#store option').toEqual(['versions']);
      await texts('#rows td').toEqual(['Give a key to see its latest version.']);
      await page.getByLabel('Key').fill('k');
      await page.getByLabel('Key').press('Enter');
      await texts('#rows td').toEqual(['k', '"note"']);
    });

    it("pages through a key's windows from the newest, and keeps the chosen store through an outage", async () => {
      const counter = defineTopology('counter', (builder) => {
        const grouped = builder.stream(notes).groupByKey();
        grouped.count({ name: 'ever' });
        grouped.windowedBy(tumbling(1, { grace: '1h' })).count({ name: 'moments' });
      });
      const { app, log, page, texts } = await open({}, new EmbeddedCluster(), counter);
      await write(
        log,
        notes,
        Array.from({ length: 101 }, (_, timestamp) => ({ key: 'k', value: 'note', timestamp })),
      );
      await app.caughtUp();
      await page.getByLabel('Key').fill('k');
      await page.getByLabel('Store').selectOption('moments');
      const next = () => page.getByRole('button', { name: 'Next page' }).click();
      await texts('#rows tr:first-child .faint').toEqual([expect.stringMatching(/^1970-01-01 00:00:00.100 UTC/)]);
      await next();
      await texts('#rows tr:first-child .faint').toEqual([expect.stringMatching(/^1970-01-01 00:00:00.050 UTC/)]);
      await next();
      await texts('#rows .faint').toEqual(['1970-01-01 00:00:00 UTC – 1970-01-01 00:00:00.001 UTC']);

      await page.route('**/keys?*', () => {});
      await page.getByLabel('Key').press('Enter');
      await texts('#rows td').toEqual(['Loading…']);

      await page.route('**/view', (route) => route.fulfill({ status: 502, body: '<h1>Bad Gateway</h1>' }));
      await texts('#trouble').toEqual(['The answer was HTTP 502, and not from weir.']);
      await page.unroute('**/view');
      await texts('#trouble').toEqual(['']);
      expect(await page.getByLabel('Store').inputValue()).toBe('moments');
    });

    it('shows nothing until it is given the token, and says when the application has gone', async () => {
      const { app, page, texts } = await open({ token: 's3cret' });
      const enter = async (token) => {
        await page.getByLabel('WEIR_TOKEN').fill(token);
        await page.getByRole('button', { name: 'Open' }).click();
      };
      await enter('wrong');
      await texts('#trouble').toEqual(['That is not the token.']);
      expect(await page.content()).not.toContain('keeper');
      await enter('s3cret');
      await texts('h1').toEqual(['keeper']);
      await app.stop();
      await texts('#trouble').toEqual([expect.stringContaining('does not answer')]);
      await texts('#state').toEqual(['unreachable']);
      await texts('#as-of').toEqual([expect.stringMatching(/^as of .* UTC$/)]);
      expect(await page.locator('main.stale').count()).toBe(1);
    });

    it('keeps the errors of an instance that stops, and a selection, and explains a peer without a port', async () => {
      const cluster = new EmbeddedCluster();
      const { app, log, page, texts } = await open({}, cluster);
      const other = await served(cluster, keeper, {}, { onError: 'skip' });
      await expect
        .poll(() => other.app.status.tasks.filter(({ state }) => state === 'running'), patiently)
        .toHaveLength(2);
      await write(
        log,
        notes,
        [0, 1, 2, 3].map((partition) => ({ key: keyIn(partition, 4), value: 'bad' })),
      );
      await texts('#errors .reason').toHaveLength(4);
      await other.app.stop();
      await texts('#figures div:last-child dd').toEqual(['1']);
      await texts('#errors .reason').toHaveLength(4);

      await page.locator('#tasks td').first().selectText();
      const portless = assembleApp(keeper, { logger: silentLogger }, { log: cluster.connect(), temporary: true });
      onTestFinished(() => portless.stop());
      await portless.start();
      await texts('#tasks .unseen').toHaveLength(2);
      expect([await page.locator('#unseen').isVisible(), await page.evaluate('String(getSelection()).trim()')]).toEqual(
        [true, 'notes-0'],
      );
      await app.ready();
      await texts('#state').toEqual(['running']);
    });

    it.each([1280, 390])('draws a large topology readably at %i px, and zooms', async (width) => {
      const { page, texts } = await open({}, new EmbeddedCluster(), orderEnrichment);
      await page.setViewportSize({ width, height: 800 });
      await page.reload();
      await texts('#state').toEqual(['running']);
      const svg = page.locator('#graph svg');
      const size = () =>
        svg.evaluate((one) => ({
          scale: one.clientWidth / one.getAttribute('width'),
          fits: one.clientWidth <= one.parentNode.clientWidth,
        }));
      expect((await size()).scale).toBeGreaterThan(0.95);
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(width);
      await page.getByRole('button', { name: 'Fit' }).click();
      expect((await size()).fits).toBe(true);
    });

    it('counts no internal topic as input or output', async () => {
      const counter = defineTopology(
        'counter',
        (builder) =>
          void builder
            .stream(notes)
            .groupBy((note) => note)
            .count({ name: 'n' }),
      );
      const { log, page } = await open({}, new EmbeddedCluster(), counter);
      const figures = async () => {
        await write(log, notes, [{ key: 'a', value: 'note' }]);
        return (await page.locator('#figures dd').allTextContents()).slice(0, 2).map((figure) => figure !== '0');
      };
      await expect.poll(figures, patiently).toEqual([true, false]);
    });
  });
