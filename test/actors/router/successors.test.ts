// A second call of a target whose line is encrypted.

import { expect, test } from 'vitest';
import { BRANCH, line, OFFICE, twoOffices } from './sites.js';

const KEY = 0x5a;
const both = { dataEncryption: 'twofish', redialAttempts: 10 };

/** A crypt provider in Step 1 mode, with one octet for a key. */
function giveKey({ providers }, key = KEY) {
  const scramble = (bytes) => bytes.map((byte) => byte ^ key);
  return providers.crypt({
    wrapKey: (_peer, _subject, secret) => scramble(secret),
    unwrapKey: (_peer, wrapped) => scramble(wrapped),
  });
}

async function encryptedOffices() {
  const town = await twoOffices({ both });
  await Promise.all([giveKey(town.branch), giveKey(town.office)]);
  /** Another host with the branch's passwords. */
  async function twin(key) {
    const login = { outboundPassword: "branch's secret", inboundPassword: "office's secret" };
    const site = await town.open({
      product: { name: 'branch', ipAddress: BRANCH },
      controllers: [line(3, '300')],
      targets: [{ name: 'office', isdnNumber: '200', ipAddress: OFFICE, ...login, ...both }],
    });
    await giveKey(site, key);
    return site;
  }
  return { ...town, twin };
}

test('a caller who has the password, but not the key, does not disturb the line', async () => {
  const { branch, office, twin, run, until, expectClean } = await encryptedOffices();
  await branch.dial('office');
  const stranger = await twin(KEY + 1);
  await expect(stranger.dial('office')).rejects.toThrow(/key/);
  branch.ping(OFFICE);
  await run(10_000);
  expect([branch.replies, branch.diallings(), office.logged('connection up').length]).toEqual([[1], 1, 1]);
  expect(office.router.connections()).toMatchObject([{ state: 'up', links: [{ number: '100' }], end: undefined }]);
  await until(office.router.hangUp('branch'));
  await expectClean(branch, office, stranger);
});

test('a caller who confirms its key takes the connection over', async () => {
  const { branch, office, twin, run, until, expectClean } = await encryptedOffices();
  await branch.dial('office');
  const restarted = await twin(KEY);
  await restarted.dial('office');
  restarted.ping(OFFICE);
  await run(10_000);
  expect([restarted.replies, branch.ends]).toMatchObject([[1], [{ peerText: 'not-needed' }]]);
  expect(office.router.connections()).toMatchObject([{ id: 1, state: 'up', links: [{ number: '300' }] }]);
  await until(office.router.hangUp('branch'));
  await expectClean(branch, office, restarted);
});

test.each([0, 10])('when both sides dial within %d ms, one call stays', async (lead) => {
  const { branch, office, run } = await encryptedOffices();
  branch.ping(OFFICE);
  await run(lead);
  office.ping(BRANCH);
  await run(10_000);
  const alone = [{ state: 'up', encryption: 128, links: [{}] }];
  expect([branch, office].map(({ router }) => router.connections())).toMatchObject([alone, alone]);
  branch.ping(OFFICE, 5);
  await run(1000);
  expect([branch.replies.at(-1), branch.diallings(), office.diallings()]).toEqual([5, 1, 1]);
});
