import { describe, expect, it, vi } from 'vitest';
import { SessionKey } from '../../../../wire/crypto/keys.js';
import { seeded } from '../../../support/random.js';
import { bytes, ENCRYPTED, text } from '../bench.js';
import { connect, connected, endsOf, expectTraffic, FULL, protocolOf } from './sites.js';

const changes = (end, direction = 'outgoing') =>
  end.events.filter((event) => event === `key-changed ${direction}`).length;

describe('a change of key', () => {
  it('concerns one direction, and takes one call of each provider', async () => {
    const pair = await connected();
    const { clock, caller, answerer } = pair;
    const [sent, answered] = pair.ends.map((end) => end.frames.length);
    expect(caller.bundle.rekey()).toBe(true);
    await clock.run(100);
    await expectTraffic(pair);
    expect(pair.ends.map((end) => end.crypt.calls.slice(8))).toEqual([
      ['wrapKey office CN=office'],
      ['unwrapKey branch'],
    ]);
    expect(pair.ends.map((end) => end.events.at(-1))).toEqual(['key-changed outgoing', 'key-changed incoming']);
    expect(pair.ends.map((end) => end.frames.at(-1)[3])).toEqual([1, 0]);
    const frames = [...caller.frames.slice(sent), ...answerer.frames.slice(answered)];
    expect(new Set(frames.map(protocolOf))).toEqual(new Set([ENCRYPTED]));
  });

  it('loses no packet, while both ends change keys 260 times over a line that reorders', async () => {
    const site = { peer: FULL, provider: { delay: 7 } };
    const pair = await connected(site, site);
    const random = seeded(1);
    pair.meddle = (frame) => [{ frame, delay: 5 + random.below(8) }];
    const packets = [];
    while (pair.ends.some((end) => changes(end) < 260)) {
      packets.push(text(`packet ${packets.length}`));
      for (const { bundle } of pair.ends) {
        bundle.sendPacket(bytes(packets.at(-1)));
        bundle.rekey();
      }
      await pair.clock.run(5);
      expect(pair.caller.ends).toEqual([]);
    }
    await pair.clock.run(100);
    for (const end of pair.ends) {
      expect(end.packets).toHaveLength(packets.length);
      expect(new Set(end.packets)).toEqual(new Set(packets));
      expect(end.bundle.dropped).toEqual({ altered: 0, replayed: 0, cleartext: 0 });
    }
  });

  it.each([0, 1, 2, 3])('survives the loss of its frame %i without asking a provider again', async (nth) => {
    const pair = await connected();
    let count = 0;
    pair.meddle = (frame) => (count++ === nth ? [] : [frame]);
    pair.caller.bundle.rekey();
    await pair.clock.run(200_000);
    await expectTraffic(pair);
    expect([changes(pair.caller), ...pair.ends.map((end) => end.crypt.calls.length)]).toEqual([1, 9, 9]);
  });

  it('is made once more for all the requests that come during it', async () => {
    const { clock, caller } = await connected();
    for (let count = 0; count < 5; count++) caller.bundle.rekey();
    await clock.run(1000);
    expect(changes(caller)).toBe(2);
  });

  it('comes by volume', async () => {
    const { clock, caller, answerer } = await connected({ peer: { ...FULL, rekeyBytes: 10_000 } });
    for (let count = 0; count < 35; count++) {
      caller.sendPacket(new Uint8Array(1000));
      await clock.run(100);
    }
    expect([changes(caller), changes(answerer), answerer.packets.length]).toEqual([3, 0, 35]);
  });

  it('does not count its own messages as volume', async () => {
    const site = { peer: { ...FULL, rekeyBytes: 1 } };
    const { clock, caller } = await connected(site, site);
    const before = changes(caller);
    await clock.run(10_000);
    expect(changes(caller)).toBe(before);
  });

  it('comes by age, counted from the last change', async () => {
    const { clock, caller, answerer } = await connected({ peer: { ...FULL, rekeySeconds: 600 } });
    await clock.run(300_000);
    caller.bundle.rekey();
    await clock.run(599_000);
    expect(changes(caller)).toBe(1);
    await clock.run(2000);
    expect([changes(caller), changes(answerer)]).toEqual([2, 0]);
  });

  it('makes the old key worthless after 90 s, and zeroes every key by the end', async () => {
    const destroy = vi.spyOn(SessionKey.prototype, 'destroy');
    const pair = await connected();
    const { clock, caller, answerer } = pair;
    pair.meddle = (frame) => [{ frame, delay: 91_000 }];
    caller.sendPacket(bytes('45'));
    pair.meddle = (frame) => [frame];
    caller.bundle.rekey();
    await clock.run(100_000);
    expect([answerer.packets, answerer.bundle.dropped.altered]).toEqual([[], 1]);
    expect(destroy).toHaveBeenCalledTimes(2);

    caller.link.close();
    await endsOf(pair);
    expect(new Set(destroy.mock.contexts).size).toBe(6);
    destroy.mockRestore();
  });

  it.each([
    ['our provider fails', ({ caller }) => (caller.crypt.operations.wrapKey = () => Promise.reject(new Error('no')))],
    ["the peer's fails", ({ answerer }) => (answerer.crypt.operations.unwrapKey = () => new Uint8Array(3))],
    ['nothing gets through', (pair) => (pair.meddle = (frame) => (protocolOf(frame) === ENCRYPTED ? [] : [frame]))],
  ])('closes the link if %s', async (_, spoil) => {
    const pair = await connected();
    spoil(pair);
    pair.caller.bundle.rekey();
    expect((await endsOf(pair)).map(({ cause }) => cause)).toEqual(['rekey-failed', 'peer-request']);
    expect([changes(pair.caller), changes(pair.answerer, 'incoming')]).toEqual([0, 0]);
  });

  it('is declined by a link that has no key', async () => {
    const early = connect({ peer: FULL }, { peer: FULL });
    while (!early.caller.bundle) await early.clock.run(5);
    expect(early.caller.bundle.rekey()).toBe(false);
    expect((await connected({}, {})).caller.bundle.rekey()).toBe(false);
  });
});
