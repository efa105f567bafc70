import { inspect } from 'node:util';
import { describe, expect, it, vi } from 'vitest';
import { Stage } from '../../../machines/stage.js';
import { seeded } from '../../support/random.js';
import { bytes, CHAP, End, IPCP, ip, join, LCP, PAP, sites, text } from './bench.js';

const METHODS = ['disabled', 'pap', 'chap'];
const PAIRINGS = [
  ...METHODS.flatMap((forward) => METHODS.map((backward) => [forward, backward])),
  ['eapMd5', 'disabled'],
  ['eapMd5', 'eapMd5'],
];

/** Collects the actors that start while `run` runs. */
async function actorsOf(run) {
  const start = vi.spyOn(Stage.prototype, 'start');
  await run();
  const actors = start.mock.results.map(({ value }) => value);
  start.mockRestore();
  return actors;
}

describe.each(PAIRINGS)('two links, the caller by %s and the answerer by %s', (forward, backward) => {
  it.each([0, 10])('come up without a retransmission, carry IP and close (delay %i)', async (delay) => {
    const { clock, caller, answerer } = join(...sites(forward, backward), { delay });
    await clock.run(20 * delay);
    expect(caller.networks).toMatchObject([
      { local: ip('10.1.0.1'), remote: ip('10.1.0.254'), authentication: backward },
    ]);
    expect(answerer.networks).toMatchObject([
      { peer: { name: 'zoë' }, remote: ip('10.1.0.1'), authentication: forward },
    ]);

    caller.sendPacket(bytes('4501'));
    answerer.sendPacket(bytes('4502'));
    await clock.run(delay);
    expect([answerer.packets, caller.packets]).toEqual([['4501'], ['4502']]);

    caller.link.close();
    expect((await caller.end()).cause).toBe('local-request');
    expect((await answerer.end()).cause).toBe('peer-request');
    expect([...caller.logs, ...answerer.logs]).toEqual([]);
  });

  it('come up over a line that loses and repeats frames', async () => {
    for (let seed = 1; seed <= 3; seed++) {
      const random = seeded(100 * seed + 10 * METHODS.indexOf(forward) + METHODS.indexOf(backward));
      const copies = () => random.pick([0, 1, 1, 1, 1, 1, 1, 2]);
      const { clock, caller, answerer } = join(...sites(forward, backward), { copies });
      await clock.run(200_000);
      expect({ seed, ends: [...caller.ends, ...answerer.ends] }).toEqual({ seed, ends: [] });
      expect([caller.isUp, answerer.isUp, clock.pending]).toEqual([true, true, 0]);
    }
  });

  it('come up although every password takes 20 s', async () => {
    const { clock, caller, answerer } = join(
      ...sites(forward, backward).map((site) => ({ ...site, lookupTime: 20_000 })),
    );
    await clock.run(200_000);
    expect([caller.isUp, answerer.isUp]).toEqual([true, true]);
  });
});

describe('two links', () => {
  it('name the cause at both ends of a wrong password', async () => {
    const [calling, answering] = sites('chap', 'disabled');
    const { caller, answerer } = join({ ...calling, passwords: { outbound: 'wrong' } }, answering);
    expect((await caller.end()).cause).toBe('authentication-refused');
    expect(await answerer.end()).toEqual({ cause: 'authentication-failed', detail: 'wrong password for "zoë"' });
  });

  it('challenge each other anew at the same time', async () => {
    const { clock, caller, answerer } = join(...sites('chap', 'chap'));
    await clock.run(1000);
    caller.link.rechallenge();
    answerer.link.rechallenge();
    await clock.run(200_000);
    expect(caller.events.slice(3).sort()).toEqual(['accepted chap zoë', 'authenticated chap office', 'up']);
    expect(answerer.events.slice(3).sort()).toEqual(['accepted chap office', 'authenticated chap zoë', 'up']);
  });

  it('come up or end cleanly over a line that loses half of all frames', async () => {
    for (let seed = 1; seed <= 12; seed++) {
      const random = seeded(seed);
      const { clock, caller, answerer } = join(...sites('chap', 'pap'), { copies: () => random.below(2) });
      await clock.run(200_000);
      for (const end of [caller, answerer]) if (!end.isUp) expect((await end.end()).cause).not.toBe('crashed');
    }
  });

  it('raise no machine event for IP packets', async () => {
    let pair;
    const actors = await actorsOf(async () => {
      pair = join(...sites('chap', 'chap'));
      await pair.clock.run(1000);
    });
    const changes = vi.fn();
    for (const actor of actors) actor.subscribe(changes);
    pair.caller.sendPacket(bytes('45'));
    await pair.clock.run(10);
    expect(pair.answerer.packets).toEqual(['45']);
    expect(changes).not.toHaveBeenCalled();
  });

  it("keep passwords out of the machines' snapshots", async () => {
    const actors = await actorsOf(() => join(...sites('pap', 'pap')).clock.run(1000));
    const snapshots = inspect(
      actors.map((actor) => actor.getPersistedSnapshot()),
      { depth: null },
    );
    expect(snapshots).toContain('proven');
    expect(snapshots).not.toMatch(/first|second|Uint8Array|Buffer/);
  });
});

describe.each([
  ['close', 'local-request'],
  ['lineLost', 'line-lost'],
])('%s()', (method, cause) => {
  const slowSites = () => sites('chap', 'pap').map((site) => ({ ...site, lookupTime: 15 }));

  async function expectCleanEnd(pair, role) {
    await pair.clock.run(200_000);
    pair[role === 'caller' ? 'answerer' : 'caller'].link.lineLost();
    expect((await pair[role].end()).cause).toBe(cause);
    expect(pair[role].events.at(-1)).toBe('ended');
    expect(pair[role].lent.every((password) => password.every((octet) => octet === 0))).toBe(true);
  }

  it('before open() ends the link for good', async () => {
    const end = new End();
    end.link[method]();
    end.link.open();
    end.link[method]();
    expect((await end.end()).cause).toBe(cause);
    expect(end.sent).toEqual([]);
  });

  it.each(['caller', 'answerer'])('at any moment leaves nothing of the %s', async (role) => {
    for (let moment = 0; moment <= 200; moment += 5) {
      const pair = join(...slowSites());
      await pair.clock.run(moment);
      if (moment === 200) expect(pair[role].isUp).toBe(true);
      pair[role].link[method]();
      if (method === 'lineLost') expect(pair[role].ends).toHaveLength(1);
      await expectCleanEnd(pair, role);
    }
  });

  it.each(['caller', 'answerer'])('from inside any callback leaves nothing of the %s', async (role) => {
    for (let nth = 1, wasUp = false; !wasUp; nth++) {
      const pair = join(...slowSites());
      const { host, link } = pair[role];
      let calls = 0;
      for (const [name, callback] of Object.entries(host)) {
        host[name] = (...values) => {
          const result = callback(...values);
          if (++calls === nth) link[method]();
          return result;
        };
      }
      await expectCleanEnd(pair, role);
      wasUp = pair[role].networks.length > 0;
    }
  });
});

describe('a crash', () => {
  it.each(['transmit', 'progress', 'plan', 'up', 'packet', 'down'])('in %s ends only that link', async (name) => {
    const { clock, caller, answerer } = join(...sites('chap', 'chap'));
    const callback = answerer.host[name];
    answerer.host[name] = (...values) => {
      callback(...values);
      throw new Error('broken host');
    };
    await clock.run(1000);
    caller.sendPacket(bytes('45'));
    await clock.run(10);
    expect(caller.ends).toEqual([]);
    caller.link.close();
    // By the time of `down`, the link has its cause.
    const expected = name === 'down' ? { cause: 'peer-request' } : { cause: 'crashed', detail: 'broken host' };
    expect(await answerer.end()).toMatchObject(expected);
    expect(answerer.logs).toContainEqual(expect.objectContaining({ level: 'error', error: 'broken host' }));
  });

  it('in ended is logged', async () => {
    const ended = () => {
      throw new Error('broken host');
    };
    const end = await new End({ host: { ended } }).bringUp();
    end.link.lineLost();
    expect(end.logs).toMatchObject([{ level: 'error', error: 'broken host' }]);
  });
});

describe('malformed frames', () => {
  it.each([
    ['nothing', ''],
    ['no protocol', 'ff03'],
    ['half a protocol', 'ff03c0'],
    ['a wrong control field', 'ff13c021 05010004'],
    ['half a header', 'ff03c021 0501'],
    ['a length below the header', 'ff03c021 05010003'],
    ['a length beyond the frame', 'ff03c021 05010009 00'],
    ['an option of length 0', 'ff03c021 01010006 0700'],
    ['an option beyond the packet', 'ff038021 01010007 030600'],
    ['an empty Code-Reject', 'ff03c021 07010004'],
    ['an echo without magic number', 'ff03c021 09010006 0000'],
    ['a truncated PAP request', 'ff03c023 01010006 0561'],
  ])('cost only themselves: %s', async (_, frame) => {
    const end = await new End().bringUp();
    expect(await end.feedFrame(frame)).toEqual([]);
    expect(end.events).toEqual(['lcp-open', 'up']);
  });

  it('never crash a link, whatever its phase', async () => {
    for (let seed = 1; seed <= 50; seed++) {
      const random = seeded(seed);
      const pair = join(...sites(random.pick(METHODS), random.pick(METHODS)));
      for (let step = 0; step < 20; step++) {
        const [from, to] = random.pick([
          [pair.caller, pair.answerer],
          [pair.answerer, pair.caller],
        ]);
        const frame = Buffer.from(random.pick(from.frames));
        frame[4 + random.below(frame.length - 4)] = random.below(random.pick([12, 256]));
        if (random.below(4) === 0) frame.write(random.pick([LCP, PAP, CHAP, IPCP]), 2, 'hex');
        to.link.receive(bytes(text(frame).slice(0, random.pick([undefined, 2 * random.below(frame.length)]))));
        await pair.clock.run(10);
      }
      for (const end of [pair.caller, pair.answerer]) end.link.lineLost();
      for (const end of [pair.caller, pair.answerer]) expect((await end.end()).cause).not.toBe('crashed');
    }
  });
});
