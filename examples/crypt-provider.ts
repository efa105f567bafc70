// A crypt provider in Step 1 mode: no certificates, only RSA keys that are chosen by the peer's name.
//   npx tsx examples/crypt-provider.ts KEY_FOLDER [STATE_FOLDER]
// The folder holds this site's private key as own.key, and the public key of each user or target as NAME.pub:
//   openssl genrsa -out own.key 2048 && openssl rsa -in own.key -pubout -out office.pub
import { privateDecrypt, publicEncrypt } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { AVMNW_OK, createNwApi, type Step1Callbacks } from 'capitan/nw';

const [keyFolder = '.', stateDir] = process.argv.slice(2);
const key = (file: string): Buffer => readFileSync(join(keyFolder, encodeURIComponent(file)));

// Node pads with OAEP, as the built-in providers do. A callback that throws fails the one connection that asked.
const callbacks: Step1Callbacks = {
  pRSAEncodeData: (_private, target, _subject, _size, secret) => ({
    result: AVMNW_OK,
    value: publicEncrypt(key(`${target}.pub`), secret),
  }),
  pRSADecodeData: (_private, _target, _size, wrapped) => ({
    result: AVMNW_OK,
    value: privateDecrypt(key('own.key'), wrapped),
  }),
};

const nw = createNwApi({ stateDir });
await nw.AVMNW_Register();
const { value: semaphore, message } = await nw.AVMNW_CryptProvider_Register(callbacks, null, null);
if (!semaphore) throw new Error(message);
process.once('SIGINT', () => void nw.AVMNW_Unregister());
console.log('providing keys; Ctrl-C stops');

while (await semaphore.wait()) {
  const { message: failure } = await nw.AVMNW_CryptProvider_Callback();
  if (failure) console.error(failure);
}
