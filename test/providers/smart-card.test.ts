import Module from 'node:module';
import { expect, test, vi } from 'vitest';
import { openSmartCard } from '../../providers/smart-card.js';
import { scratchFolder } from '../support/scratch.js';

test('without pkcs11js, the error gives the cure', async () => {
  const options = { module: 'card.so', pin: '1234', folder: scratchFolder() };
  using _ = vi.spyOn(Module.prototype, 'require').mockImplementation((name) => {
    throw new Error(`Cannot find module '${name}'`);
  });
  await expect(openSmartCard(options)).rejects.toThrow('"npm install pkcs11js && npm rebuild pkcs11js"');
});

test('an empty PIN is not sent to the card', async () => {
  await expect(openSmartCard({ module: 'card.so', pin: '', folder: scratchFolder() })).rejects.toThrow('needs a PIN');
});
