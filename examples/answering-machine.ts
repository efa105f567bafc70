// Answers each voice call with a beep, and records it as a WAV file until # is pressed or a minute is full.
//   npx tsx examples/answering-machine.ts capitan.yaml FOLDER
import { randomUUID } from 'node:crypto';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createRuntime, type Offer, readConfigFile } from 'capitan';

/** A-law has one byte per sample. */
const RATE = 8000;
const LONGEST = 60 * RATE;
/** Half a second of 1 kHz. Eight samples are one period. */
const BEEP = Buffer.alloc(RATE / 2, Uint8Array.of(0x34, 0x21, 0x21, 0x34, 0xb4, 0xa1, 0xa1, 0xb4));

/** CAPI has each sample's bits in the reverse of the order in files. */
function mirror(samples: Uint8Array): Uint8Array {
  return samples.map((byte) => [0, 1, 2, 3, 4, 5, 6, 7].reduce((bits, at) => (bits << 1) | ((byte >> at) & 1), 0));
}

function wavOf(samples: Uint8Array): Buffer {
  const header = Buffer.alloc(44);
  header.write('RIFF....WAVEfmt ');
  header.writeUInt32LE(36 + samples.length, 4);
  // The format's length, then A-law, 1 channel, samples and bytes a second, bytes and bits a sample.
  for (const [index, word] of [16, 0, 6, 1, RATE, 0, RATE, 0, 1, 8].entries())
    header.writeUInt16LE(word, 16 + 2 * index);
  header.write('data', 36);
  header.writeUInt32LE(samples.length, 40);
  return Buffer.concat([header, samples]);
}

/** Takes one call, and gives the path of its recording. */
export async function takeMessage(offer: Offer, folder: string): Promise<string> {
  const call = await offer.answer();
  call.on('dtmf', (digits) => digits.includes('#') && void call.hangUp());
  await call.detectDtmf();
  call.write(mirror(BEEP));

  const chunks: Uint8Array[] = [];
  let length = 0;
  // A line that leaves out silence might never fill the minute.
  const timer = setTimeout(() => void call.hangUp(), (1000 * LONGEST) / RATE);
  call.on('data', (chunk: Uint8Array) => {
    chunks.push(mirror(chunk));
    if ((length += chunk.length) >= LONGEST) void call.hangUp();
  });
  await call.ended;
  clearTimeout(timer);

  // The caller's number comes from the network, so only its digits may go into a path.
  const path = join(folder, `${offer.callingNumber.replace(/\D/g, '') || 'unknown'}-${randomUUID()}.wav`);
  await writeFile(path, wavOf(Buffer.concat(chunks)));
  return path;
}

if (process.argv[1] === import.meta.filename) {
  const [configFile = 'capitan.yaml', folder = 'messages'] = process.argv.slice(2);
  await mkdir(folder, { recursive: true });
  const runtime = await createRuntime({ workers: 0, config: await readConfigFile(configFile) });
  await runtime.listen({ service: 'voice' }, async (offer) => console.log(await takeMessage(offer, folder)));
  console.log('waiting for calls');
}
