// The built-in crypt provider while its files change and fail.
import { copyFileSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { LOOK_INTERVAL } from '../../actors/providers/built-in.js';
import { eventually } from '../support/eventually.js';
import { makePki, siteKeys } from '../support/pki.js';
import { holdIntervals, plantSaboteur, startRuntime } from '../support/runtime.js';
import { certified, twoSites } from '../support/secure.js';

/** Gives a function that lets the key stores look at their folders until the runtime has logged so many records. */
function simulateLooks() {
  holdIntervals();
  return (runtime, message, count) =>
    eventually(() => {
      vi.advanceTimersByTime(LOOK_INTERVAL);
      expect(runtime.logged(message)).toHaveLength(count);
    });
}

async function connected() {
  const [pki, lookUntil] = [await makePki(), simulateLooks()];
  const [ours, theirs] = [await pki.site('branch'), await pki.site('office')];
  const { branch, office } = await twoSites({ branch: certified(ours, theirs), office: certified(theirs, ours) });
  await branch.router.dial('office');
  await eventually(() => expect(office.router.connections()).toMatchObject([{ state: 'up' }]));
  return { pki, ours, theirs, branch, office, lookUntil };
}

async function expectNewKey({ router }) {
  const steps = [];
  router.on('progress', (_, { step }) => steps.push(step));
  router.rekey();
  await eventually(() => expect(steps).toContain('key-changed'));
}

test('a renewed folder is taken up without a restart', async () => {
  const { pki, ours, branch, office, lookUntil } = await connected();
  const renewed = await pki.site('branch', { keys: await siteKeys('a') });
  await pki.revoke(ours);
  await branch.router.hangUp('office');
  await expect(branch.router.dial('office')).rejects.toThrow('cannot connect');
  renameSync(ours.folder, `${ours.folder}-old`);
  await lookUntil(branch, 'key store not opened', 1);
  renameSync(renewed.folder, ours.folder);
  await lookUntil(branch, 'key store open', 2);
  expect(await branch.router.dial('office')).toMatchObject({ encryption: 256 });
  expect(branch.logged('key store not opened')).toEqual([{ error: `there is no folder ${ours.folder}` }]);
  // The office has had a new list, which is no reason to open anew.
  expect(office.logged('key store open')).toHaveLength(1);
});

test('a connection goes on while a key is half replaced, and after the key store has been opened anew', async () => {
  const { pki, theirs, branch, office, lookUntil } = await connected();
  const renewed = await pki.site('office', { keys: { ...(await siteKeys('office')), dsa: (await siteKeys('a')).dsa } });
  copyFileSync(renewed.file('dsa.key'), theirs.file('dsa.key'));
  await lookUntil(office, 'key store not opened', 1);
  await expectNewKey(office);
  copyFileSync(renewed.file('dsa.pem'), theirs.file('dsa.pem'));
  await lookUntil(office, 'key store open', 2);
  await expectNewKey(office);
  expect([office.ends, branch.ends]).toEqual([[], []]);
});

test('a key store that is configured while it is damaged, or while another provider serves, opens when it can', async () => {
  const [site, lookUntil] = [await (await makePki()).site('a'), simulateLooks()];
  const runtime = await startRuntime({ workers: 0, config: {} });
  const other = await runtime.providers.crypt(await site.open());
  const list = readFileSync(site.file('centre.crl'));
  writeFileSync(site.file('centre.crl'), '');
  await runtime.config.import({ product: { keyStore: site.folder } });
  await lookUntil(runtime, 'key store not opened', 1);
  writeFileSync(site.file('centre.crl'), list);
  await lookUntil(runtime, 'key store not opened', 2);
  await other.unregister();
  await lookUntil(runtime, 'key store open', 1);
  expect(runtime.logged('key store not opened')).toEqual([
    { error: expect.stringContaining('it is empty') },
    { error: 'another crypt provider is registered' },
  ]);
});

test('a worker that restarts while the files are gone keeps its key store, to wait for them', async () => {
  const site = await (await makePki()).site('a');
  const runtime = await startRuntime({ workers: 1, config: { product: { keyStore: site.folder } } });
  const sabotage = await plantSaboteur(runtime);
  renameSync(site.folder, `${site.folder}-away`);
  const since = (message) => {
    const messages = runtime.logs.map((record) => record.message);
    return messages.includes(message) ? messages.slice(messages.indexOf(message)) : [];
  };
  sabotage('exits');
  await eventually(() => expect(since('worker restarted')).toContain('key store not opened'));
  expect(runtime.logged('program failed')).toEqual([]);
});
