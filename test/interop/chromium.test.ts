import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { bothRoles, scriptedCharon } from '../actors/ipsec/scripted.js';
import { served, soon } from '../api/web/support.js';
import { redisServer } from '../config/support.js';
import { CHROMIUM, useChromium } from '../peers/chromium.js';
import { REDIS } from '../peers/redis.js';
import { describeWithPeer } from '../peers/require.js';
import { freeUdpPort } from '../support/scratch.js';
import { accessServers } from './cluster/support.js';

const MARKUP = '<img src=x onerror=alert(1)>';

const go = (page, name) => page.getByRole('link', { name, exact: true }).click();
const press = (scope, name) => scope.getByRole('button', { name, exact: true }).click();
const shows = (locator, text) => soon(async () => expect((await locator.allInnerTexts()).join('\n')).toMatch(text));
const region = (page, name) => page.getByRole('region', { name, exact: true });
const lit = (page, states) =>
  soon(async () => expect(await page.locator('svg :is(.state, .final).lit > text').allTextContents()).toEqual(states));

describeWithPeer('the admin page in Chromium', CHROMIUM, () => {
  const open = useChromium();

  test('dial, watch the chart, read the ladder, edit a user and hang up', async () => {
    const { runtime, urls } = await served({ target: { redialAttempts: 0 } }, { workers: 2 });
    const page = await open(urls.page);
    await shows(region(page, 'Connections'), 'No PPP connection');

    // A listener comes before the router, so the first call rings until it is rejected.
    const offers = [];
    const listener = await runtime.listen(
      { controller: 2 },
      (offer) => new Promise((end) => offers.push({ offer, end })),
    );
    await page.goto(`${urls.page}#/actors/controller/1/plci/0101`);
    await shows(page.getByRole('navigation', { name: 'Actors' }), 'controller/2');
    await press(page, 'Dial');
    await lit(page, ['P-1']);
    await soon(() => expect(offers).toHaveLength(1));
    await listener.close();
    offers[0].offer.reject();
    offers[0].end();
    await lit(page, ['freed']);
    await shows(page.getByRole('status'), /Cannot connect to "office"/);

    await press(page, 'Dial');
    await lit(page, ['P-ACT']);
    await shows(page.getByRole('list', { name: 'Recent events' }), /CONNECT_ACTIVE_IND.*→ P-ACT.*CONNECT_REQ/s);
    await page.getByRole('link', { name: /^lcp/ }).click();
    await lit(page, ['Opened']);

    await go(page, 'Overview');
    await shows(region(page, 'Connections'), /alice\s+up\s+192\.0\.2\.10\s+CHAP/);
    await go(region(page, 'Connections'), 'office');
    await shows(region(page, 'Ladder'), /CONNECT_REQ.*LCP Configure-Ack.*CHAP Success.*IPCP Configure-Ack/s);

    await go(page, 'Configuration');
    await page.getByRole('link', { name: /^Users/ }).click();
    await shows(page.locator('form h3'), 'alice');
    await page.getByLabel('Short hold').fill('soon');
    await page.keyboard.press('Enter');
    await shows(page.locator('#shortHold-about'), 'Expected a whole number from 0 to 86400');
    await page.getByLabel('Short hold').fill('90');
    await page.getByLabel('Priority').selectOption('high');
    await press(page, 'Save');
    await shows(page.getByRole('status'), 'Saved');
    expect(runtime.config.get('users', 'alice')).toMatchObject({
      shortHold: 90,
      priority: 'high',
      inboundPassword: 's3cret',
    });

    await go(page, 'Overview');
    await press(region(page, 'Connections').getByRole('row', { name: 'office' }), 'Hang up');
    await shows(region(page, 'Ended'), 'Hung up here');
    await shows(region(page, 'Connections'), 'No PPP connection');
    expect(page.received.join()).toContain('@xstate.snapshot');
    expect(page.received.join()).not.toContain('s3cret');

    await runtime.close();
    await shows(page.getByRole('alert'), 'The daemon does not answer');
    expect(page.problems).toEqual([]);
  }, 180_000);

  test('a name that looks like markup stays text, and a PAP password stays unseen', async () => {
    const { runtime, urls } = await served({
      users: [],
      target: { name: `to ${MARKUP}`, outboundUsername: MARKUP, redialAttempts: 0 },
    });
    const page = await open(`${urls.page}#/configuration/users`);
    const staysText = async (locator) => {
      await shows(locator, MARKUP);
      expect(await page.locator('img').count()).toBe(0);
    };
    await press(page, 'Dial');
    await staysText(page.getByRole('status'));

    await go(page, 'Add');
    await page.getByLabel('Name', { exact: true }).fill(MARKUP);
    await page.getByLabel('Inbound password').fill('s3cret');
    await page.getByLabel('Inbound authentication').selectOption('pap');
    await press(page, 'Save');
    await staysText(page.locator('form h3'));
    await staysText(page.getByRole('navigation', { name: 'Users' }));
    expect(await page.getByLabel('Inbound password').inputValue()).toBe('');

    await press(page, 'Dial');
    await go(page, 'Overview');
    await staysText(region(page, 'Ended'));
    await go(region(page, 'Connections'), MARKUP);
    await staysText(page.getByRole('navigation', { name: 'Recent calls' }));
    await staysText(page.getByRole('row', { name: 'PAP Authenticate-Request' }));

    await page.goto(`${urls.page}#/configuration/users`);
    await press(page, 'Delete…');
    await press(page, 'Delete for good');
    await staysText(page.getByRole('status'));
    await soon(() => expect(runtime.config.list('users')).toEqual([]));
    expect(page.received.join()).not.toContain('s3cret');
    expect(page.problems).toEqual([]);
  }, 180_000);

  test('tunnels are dialled and hung up, a line may carry only IPX, and a SAP rule moves up', async () => {
    const charon = await scriptedCharon();
    const ipsec = bothRoles(charon, await freeUdpPort(), [MARKUP]);
    const { runtime, urls } = await served({
      ...ipsec,
      product: { ...ipsec.product, ipAddress: undefined, ipxNetwork: 0xd1 },
      ipsecPeers: [...ipsec.ipsecPeers, { name: 'unfinished' }],
      ipPools: [],
      user: { ipx: true },
      target: { ipx: true },
      ipxSapFilterSets: [{ name: 'in' }],
      ipxSapFilterRules: ['files', 'printers'].map((name) => ({ filterSet: 'in', name, serviceType: 0x47 })),
    });
    await runtime.router.dial('office');
    const page = await open(urls.page);
    const tunnels = region(page, 'IPsec tunnels');
    await shows(region(page, 'Connections'), /alice\s+up\s+IPX\s+CHAP/);
    await shows(tunnels, /unfinished\s+down.*it has no policy/s);
    await press(tunnels, 'Dial');
    charon.logIn(MARKUP, '10.9.0.1');
    await shows(tunnels, /hq\s+up\s+client, IKEv1.*hq-lan.* at road\s+up/s);
    await shows(tunnels, MARKUP);
    await press(tunnels.getByRole('row', { name: 'at road' }), 'Hang up');
    await shows(tunnels, /hq\s+up.*road\s+down/s);

    await page.goto(`${urls.page}#/configuration/ipxSapFilterRules`);
    await go(page, 'in · printers');
    await shows(page.locator('form h3'), 'printers');
    expect(await page.getByLabel('Service type').inputValue()).toBe('0x47');
    await press(page, 'Move up');
    await shows(page.getByRole('navigation', { name: 'IPX SAP filter rules' }), /printers.*files/s);
    expect(page.received.join()).not.toContain('s3cret');
    expect(page.problems).toEqual([]);
  }, 180_000);

  describeWithPeer('on one of several hosts', REDIS, () => {
    test("another host's connection is listed, challenged and hung up, though ours has the same id", async () => {
      const { start, call } = await accessServers((await redisServer()).url);
      const [a, b] = [await start('a'), await start('b')];
      await call('a', 'alice');
      await call('b', 'bob');
      await Promise.all([a.untilUp(1), b.untilUp(1)]);
      expect(a.router.connections()[0].id).toBe(b.router.connections()[0].id);
      const page = await open((await a.web()).page);
      const connections = region(page, 'Connections');
      await shows(region(page, 'Hosts'), /a\s+this host\s+b\s+present/);
      await shows(connections, /alice\s+a\s+up.*bob\s+b\s+up/s);
      expect(await connections.getByRole('link').allInnerTexts()).toEqual(['alice']);

      const lines = [];
      b.capi.trace({ protocols: ['chap'] }, (line) => lines.push(line));
      await press(connections.getByRole('row', { name: 'bob' }), 'Re-authenticate');
      await soon(() => expect(lines.join()).toContain('CHAP Success sent'));
      await press(connections.getByRole('row', { name: 'bob' }), 'Hang up');
      await soon(() => expect(b.ends).toMatchObject([{ cause: 'local-request' }]));
      await b.close();
      await soon(async () => expect(await connections.innerText()).not.toContain('bob'));
      expect(a.router.connections()).toMatchObject([{ peer: 'alice', state: 'up' }]);
      expect(page.problems).toEqual([]);
    }, 180_000);
  });

  test('without the token, or from another origin, nothing is shown or changed', async () => {
    const { runtime, urls, host, token } = await served();
    await shows((await open(`http://${host}/`)).locator('body'), /^Capitan: the token is missing/);

    const elsewhere = createServer((_, response) => response.end('elsewhere')).listen(0, '127.0.0.1');
    onTestFinished(() => elsewhere.close().closeAllConnections());
    await once(elsewhere, 'listening');
    const page = await open(`http://127.0.0.1:${elsewhere.address().port}/`);
    const outcomes = await page.evaluate(
      async ([save, { metrics, inspector }]) => {
        const body = JSON.stringify({ type: 'users', id: 0, changes: { name: 'bob' } });
        await fetch(save, { method: 'POST', mode: 'no-cors', body }).catch(() => {});
        const socket = new WebSocket(inspector);
        const watched = await new Promise((resolve) => (socket.onopen = socket.onerror = ({ type }) => resolve(type)));
        return [
          watched,
          await fetch(metrics).then(
            (response) => response.text(),
            () => 'error',
          ),
        ];
      },
      [`http://${host}/api/save?token=${token}`, urls],
    );
    expect(outcomes).toEqual(['error', 'error']);
    expect(runtime.config.get('users', 'bob')).toBeUndefined();
  });
});
