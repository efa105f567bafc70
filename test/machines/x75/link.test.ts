import { describe, expect, test, vi } from 'vitest';
import { bytes } from '../../wire/capi/vectors.js';
import { createEnd, createStage } from './ends.js';

// The link under test is the DTE: its commands and the peer's responses have address 01, the others 03.
const [SABM, DISC, UA, DM] = ['013f', '0153', '0373', '031f'];
const PEER = {
  SABM: '033f',
  SABME: '037f',
  DISC: '0353',
  UA: '0173',
  DM: '011f',
  FRMR: '0187000001',
  poll: '0311',
  UI: '0313',
};

const WAYS_TO = {
  disconnected: [],
  offered: [PEER.SABM],
  connecting: ['connect'],
  connected: ['connect', PEER.UA, '0101'],
  frameRejected: ['connect', PEER.UA, PEER.UI],
  resetting: ['connect', PEER.UA, 'reset'],
  disconnecting: ['connect', PEER.UA, 'disconnect'],
};

/** `step` takes a method's name, a frame in hex, a block or milliseconds, and returns the frames sent meanwhile. */
function linkIn(state, settings) {
  const world = createStage();
  const end = createEnd(world.stage, settings);
  const step = (...inputs) => {
    for (const input of inputs) {
      if (typeof input === 'number') world.clock.advance(input);
      else if (typeof input !== 'string') end.link.send(input);
      else if (input in end.link) end.link[input]();
      else end.link.receive(bytes(input));
    }
    return end.sent
      .splice(0)
      .map((frame) => Buffer.from(frame).toString('hex'))
      .join(' ');
  };
  step(...WAYS_TO[state]);
  end.told.length = 0;
  return Object.assign(end, world, { step, state: () => end.link.actor.getSnapshot().value });
}

const [a, b, c] = ['aa', 'bb', 'cc'].map(bytes);

describe('the state table', () => {
  const FRMR = '0397130001';
  /** Input: frames sent, next state, what the host is told. Any other input changes nothing. */
  const TABLE = {
    disconnected: { connect: [SABM, 'connecting'], SABM: ['', 'offered', 'offered'], DISC: [DM], poll: [DM], UI: [DM] },
    offered: {
      connect: [UA, 'connected', 'established'],
      accept: [UA, 'connected', 'established'],
      disconnect: [DM, 'disconnected', 'local'],
      DISC: [DM, 'disconnected', 'remote'],
      DM: ['', 'disconnected', 'remote'],
    },
    connecting: {
      disconnect: [DISC, 'disconnecting'],
      SABM: [UA],
      DISC: [DM, 'disconnected', 'refused'],
      UA: ['', 'connected', 'established'],
      DM: ['', 'disconnected', 'refused'],
    },
    connected: {
      disconnect: [DISC, 'disconnecting'],
      reset: [`0301 ${SABM}`, 'resetting'],
      SABM: [UA, 'connected', 'wasReset'],
      DISC: [UA, 'disconnected', 'remote'],
      DM: ['', 'disconnected', 'error'],
      FRMR: [SABM, 'resetting'],
      poll: ['0311'],
      UI: [FRMR, 'frameRejected'],
    },
    frameRejected: {
      disconnect: [DISC, 'disconnecting'],
      reset: [SABM, 'resetting'],
      SABM: [UA, 'connected', 'wasReset'],
      DISC: [UA, 'disconnected', 'error'],
      DM: ['', 'disconnected', 'error'],
      FRMR: [SABM, 'resetting'],
      poll: [FRMR],
      UI: [FRMR],
    },
    resetting: {
      disconnect: [DISC, 'disconnecting'],
      SABM: [UA],
      DISC: [DM, 'disconnected', 'remote'],
      UA: ['', 'connected', 'wasReset'],
      DM: ['', 'disconnected', 'error'],
    },
    disconnecting: { SABM: [DM], DISC: [UA], UA: ['', 'disconnected', 'local'], DM: ['', 'disconnected', 'local'] },
  };
  const inputs = ['connect', 'accept', 'disconnect', 'reset', 'resume', ...Object.keys(PEER)];

  describe.each(Object.keys(TABLE))('%s', (state) => {
    test.each(inputs)('%s', (input) => {
      const [sent = '', next = state, ...told] = { SABME: [DM], ...TABLE[state] }[input] ?? [];
      const end = linkIn(state);
      expect([end.step(PEER[input] ?? input), end.state(), end.told]).toEqual([sent, next, told]);
    });

    test('close leaves nothing behind, in silence', () => {
      const end = linkIn(state);
      end.step(a);
      expect(end.step('close', 'close', 'connect', PEER.SABM, PEER.poll, a)).toBe('');
      expect([end.told, end.stage.addresses, end.clock.pending]).toEqual([[], [], 0]);
    });
  });

  test.each([
    ['connecting', 20_000, `${`${SABM} `.repeat(9)}030f`],
    ['resetting', 120_000, `${`${SABM} `.repeat(9)}030f`],
    ['disconnecting', 20_000, `${DISC} `.repeat(9).trim()],
    ['frameRejected', 140_000, `${'0387130001 '.repeat(9)}${`${SABM} `.repeat(10)}030f`],
    ['offered', 60_000, DM],
  ])('%s gives up after %i ms', (state, limit, sent) => {
    const end = linkIn(state);
    end.clock.advance(limit - 1);
    expect(end.told).toEqual([]);
    expect([end.step(1), end.told, end.clock.pending]).toEqual([sent, ['timeout'], 0]);
  });

  test('UA and DM without the F bit answer nothing, and are logged', () => {
    const end = linkIn('connecting');
    end.step('0163', '010f', 'ff03');
    expect(end.state()).toBe('connecting');
    expect(end.logged.map(({ event }) => event)).toEqual(['UA', 'DM', 'short or misaddressed frame']);
  });

  test('a late UA has the F bit only if the last SABM had the P bit', () => {
    expect(linkIn('offered').step(10_000, '032f', 'accept')).toBe('0363');
  });

  test('a DCE with modulo 128 sends SABME and long control fields', () => {
    const end = linkIn('disconnected', { role: 'dce', modulo: 128 });
    expect(end.step('connect', '0373', a, b, '01 0005 cc')).toBe('037f 030000aa 030200bb 010103');
    expect([end.received, end.acknowledged]).toEqual([[c], 2]);
  });
});

describe('sending', () => {
  test('keeps to the window', () => {
    const end = linkIn('connected', { window: 2 });
    expect(end.step(a, b, c)).toBe('0100aa 0102bb');
    expect([end.step('0121'), end.acknowledged]).toEqual(['0104cc', 1]);
    expect([end.step('0161', 60_000), end.acknowledged, end.clock.pending]).toEqual(['', 3, 0]);
  });

  test('goes back on REJ', () => {
    const end = linkIn('connected');
    end.step(a, b, c);
    expect(end.step('0129')).toBe('0102bb 0104cc');
  });

  test('polls after T1, and goes back only once, on the F bit', () => {
    const end = linkIn('connected');
    end.step(a, b, 3000, '0121');
    expect(end.step(4999)).toBe('');
    expect(end.step(1, c, '0129', 5000)).toBe('0111 0111');
    expect(end.step('0131', '0131')).toBe('0102bb 0104cc');
  });

  test('gives up after N2 polls', () => {
    const end = linkIn('connected');
    expect(end.step(a, 55_000)).toBe(`0100aa ${'0111 '.repeat(10)}030f`);
    expect([end.told, end.acknowledged, end.clock.pending]).toEqual([['timeout'], 0, 0]);
  });

  test('waits for a busy peer as long as it answers, and needs no RR but the answer to a poll', () => {
    const end = linkIn('connected');
    expect(end.step('0105', a)).toBe('');
    for (let poll = 0; poll < 100; poll++) expect(end.step(5000, '0115')).toBe('0111');
    expect(end.step(5000, '0111')).toBe('0111 0100aa');
  });

  test('accepts a late acknowledgement of blocks that it meant to repeat', () => {
    const end = linkIn('connected');
    end.step(a, b, 5000, '0115');
    expect([end.step('0141', c), end.acknowledged]).toEqual(['0104cc', 2]);
  });

  test('rejects an acknowledgement of what was never sent', () => {
    const end = linkIn('connected');
    expect([end.step(a, '0141'), end.acknowledged]).toEqual(['0100aa 0387411208', 0]);
  });

  test('a reset drops every block and starts again at 0', () => {
    const end = linkIn('connected');
    end.step(a, '0300cc', 'reset', b);
    expect([end.step(PEER.UA, c, '0121'), end.acknowledged]).toEqual(['0100cc', 1]);
  });

  test('a SABM repeated after a lost UA costs no block', () => {
    const end = linkIn('offered');
    expect(end.step('accept', a)).toBe(`${UA} 0100aa`);
    expect(end.step(PEER.SABM, '0111')).toBe(`${UA} 0111 0100aa`);
    expect(end.told).toEqual(['established']);
  });

  test('has limits', () => {
    const end = linkIn('connected');
    expect(() => end.step(new Uint8Array(4097))).toThrow('at most 4096 bytes');
    end.step(...Array(8).fill(new Uint8Array(4096)));
    expect(() => end.step(a)).toThrow('at most 8');
  });

  test('needs neither a machine event nor a timer per frame', () => {
    const end = linkIn('connected');
    const [events, timers] = [vi.spyOn(end.link.actor, 'send'), vi.spyOn(end.clock, 'setTimeout')];
    for (let count = 1; count <= 100; count++) {
      end.step(a, 10);
      end.link.receive(Uint8Array.of(1, (count << 5) | 1));
    }
    expect([end.acknowledged, events.mock.calls.length, timers.mock.calls.length]).toEqual([100, 0, 1]);
  });
});

describe('receiving', () => {
  test('acknowledges at once, with the F bit if polled', () => {
    const end = linkIn('connected');
    expect([end.step('0300aa', '0312bb'), end.received]).toEqual(['0321 0351', [a, b]]);
  });

  test('sends one REJ for a gap', () => {
    const end = linkIn('connected');
    expect(end.step('0302bb', '0304cc', PEER.poll)).toBe('0309 0311');
    expect([end.step('0300aa', '0304cc'), end.received]).toEqual(['0321 0329', [a]]);
  });

  test('sends RNR as soon as the host is full, and RR when it has room', () => {
    const end = linkIn('connected');
    end.host.received = () => (end.isBusy = true);
    expect(end.step('0300aa', PEER.poll, 'resume')).toBe('0325 0335');
    end.isBusy = false;
    expect(end.step('resume', 'resume')).toBe('0321');
  });

  test('discards while the host is full, then asks again with one REJ', () => {
    const end = linkIn('connected');
    end.isBusy = true;
    expect(end.step('0300aa')).toBe('0305');
    end.isBusy = false;
    expect([end.step('resume', '0302bb'), end.received]).toEqual(['0309', []]);
  });
});

describe('callbacks', () => {
  test('an echo carries the acknowledgement', () => {
    const end = linkIn('connected');
    end.host.received = (data) => end.link.send(data);
    expect(end.step('0300aa')).toBe('0120aa');
  });

  test('may accept, send and connect anew', () => {
    const end = linkIn('disconnected');
    end.host.offered = () => end.link.accept();
    end.host.established = () => end.link.send(a);
    end.host.released = () => end.link.connect();
    expect(end.step(PEER.SABM, PEER.DISC)).toBe(`${UA} 0100aa ${UA} ${SABM}`);
  });

  test.each(['transmit', 'established', 'received', 'acknowledged'])('%s may close', (callback) => {
    const end = linkIn('offered');
    end.host[callback] = () => {
      end.link.close();
      end.sent.length = 0;
    };
    expect([end.step('accept', a, b, '0320cc'), end.stage.addresses, end.clock.pending]).toEqual(['', [], 0]);
  });

  test('one that throws in the statechart ends the link with an error', () => {
    const end = linkIn('connecting');
    end.host.established = () => {
      end.link.send(a);
      throw new Error('broken host');
    };
    expect([end.step(PEER.UA), end.told, end.stage.addresses, end.clock.pending]).toEqual(['', ['error'], [], 0]);
  });
});
