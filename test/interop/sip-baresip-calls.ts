// Runs beside baresip in its namespace: a call each way for each codec. Prints what it saw, as JSON.
import { setTimeout as sleep } from 'node:timers/promises';
import { createRuntime } from '../../api/index.js';
import { decodeSample, encodeSample, SAMPLE_RATE } from '../../wire/audio/alaw.js';
import { BARESIP_ADDRESS, startBaresip } from '../peers/baresip.js';

const [folder, codec] = process.argv.slice(2);
const WINDOW = SAMPLE_RATE / 10;

async function until(condition) {
  while (!condition()) await sleep(20);
}

/** The frequency and the peak of the first 100 ms that are loud throughout, and repeat as a steady tone does. */
function toneIn(audio) {
  for (let at = 0; at + WINDOW < audio.length; at += WINDOW) {
    const samples = Array.from(audio.subarray(at, at + WINDOW + 1), decodeSample);
    const rises = samples.flatMap((sample, index) => (samples[index - 1] < 100 && sample >= 100 ? [index] : []));
    const isSteady = rises.every((rise, index) => index < 2 || rise - rises[index - 1] === rises[1] - rises[0]);
    if (rises.length < 2 || !isSteady || rises[0] > 40 || rises.at(-1) < WINDOW - 40) continue;
    return { hertz: SAMPLE_RATE / (rises[1] - rises[0]), peak: Math.max(...samples) };
  }
  return undefined;
}

/** Plays a sine until baresip has sent it back, then presses keys in both directions. */
async function converse(call, hertz) {
  const sine = (_, time) => encodeSample(Math.round(10_000 * Math.sin((2 * Math.PI * hertz * time) / SAMPLE_RATE)));
  const heard = [];
  let keys = '';
  call.on('data', (audio) => heard.push(audio)).on('dtmf', (digits) => (keys += digits));
  while (!toneIn(Buffer.concat(heard))) {
    await new Promise((resolve) => call.write(Uint8Array.from({ length: WINDOW }, sine), resolve));
  }
  const before = baresip.events('CALL_DTMF_START').length;
  await call.detectDtmf();
  await call.sendDtmf('4#');
  await until(() => baresip.events('CALL_DTMF_START').length >= before + 2);
  baresip.command('sndcode', '7');
  await until(() => keys !== '');
  return { ...toneIn(Buffer.concat(heard)), keys, keysSent: baresip.events('CALL_DTMF_START').slice(before).join('') };
}

const baresip = await startBaresip(folder, codec);
// On every address of the namespace, it must find out which one to name to its peer.
const controllers = [{ number: 1, driver: 'sip', listen: '0.0.0.0:5060', peer: BARESIP_ADDRESS, msn: '400' }];
const runtime = await createRuntime({ workers: 0, config: { controllers } });

const dataCall = await runtime.dial({ number: '500' }).catch(({ info }) => info);

const outgoing = await runtime.dial({ number: '500', service: 'voice' });
const called = await converse(outgoing, 1000);
baresip.command('hangup');
const { reason } = await outgoing.ended;

const { offer } = await new Promise((resolve) => {
  void runtime
    .listen({}, (offered) => resolve({ offer: offered }))
    .then(() => baresip.command('dial', 'sip:400@127.0.0.1:5060'));
});
const incoming = await offer.answer();
const calling = await converse(incoming, 500);
const closed = baresip.events('CALL_CLOSED').length;
await incoming.hangUp();
await until(() => baresip.events('CALL_CLOSED').length > closed);

await runtime.close();
console.log(JSON.stringify({ dataCall, called, reason, callingNumber: offer.callingNumber, calling }));
process.exit();
