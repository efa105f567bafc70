import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { concat } from '../../wire/bytes.js';
import { dword } from '../../wire/capi/struct.js';
import { createEnd, createStage } from '../machines/x75/ends.js';
import { describeWithPeer } from '../peers/require.js';
import { scratchFolder } from '../support/scratch.js';

/** pcap 2.4 with link type 147, which is left to the user. */
const PCAP_HEADER = [0xa1b2c3d4, 0x0004_0002, 0, 0, 0xffff, 147];
const AS_LAPB = 'uat:user_dlts:"User 0 (DLT=147)","lapb","0","","0",""';

function dissect(frames) {
  const file = join(scratchFolder(), 'x75.pcap');
  const records = frames.flatMap((frame) => [...[0, 0, frame.length, frame.length].map(dword), frame]);
  writeFileSync(file, concat(...PCAP_HEADER.map(dword), ...records));
  const options = ['-n', '-r', file, '-o', AS_LAPB, '--disable-protocol', 'x25', '-T', 'fields', '-e', '_ws.col.Info'];
  return execFileSync('tshark', options, { encoding: 'utf8', stdio: 'pipe' }).trim().split('\n');
}

describeWithPeer("Wireshark's LAPB dissector", { tshark: 'tshark' }, () => {
  test('reads a whole conversation as it is meant', () => {
    const { stage, clock } = createStage();
    const [dte, dce] = ['dte', 'dce'].map((role) => createEnd(stage, { role }));
    const frames = [];
    const pass = (from, to) => {
      for (const frame of from.sent.splice(0)) {
        frames.push(frame);
        to.link.receive(frame);
      }
    };
    const exchange = (action) => {
      action();
      while (dte.sent.length + dce.sent.length > 0) {
        pass(dte, dce);
        pass(dce, dte);
      }
    };
    const block = Uint8Array.of(0);

    exchange(() => dte.link.connect());
    exchange(() => dce.link.accept());
    exchange(() => dce.link.send(block));
    dte.link.send(block);
    dte.sent.length = 0;
    exchange(() => dte.link.send(block));
    dce.isBusy = true;
    exchange(() => dte.link.send(block));
    dce.isBusy = false;
    exchange(() => clock.advance(5000));
    exchange(() => dce.link.receive(Uint8Array.of(1, 0xe1)));
    exchange(() => dte.link.disconnect());

    // The capture has no directions, so Wireshark calls the F bit P.
    const stages = {
      setUp: ['U P, func=SABM', 'U P, func=UA'],
      block: ['I, N(R)=0, N(S)=0', 'S, func=RR, N(R)=1'],
      loss: ['I, N(R)=1, N(S)=1', 'S, func=REJ, N(R)=0'],
      repetition: ['I, N(R)=1, N(S)=0', 'I, N(R)=1, N(S)=1', 'S, func=RR, N(R)=1', 'S, func=RR, N(R)=2'],
      busy: ['I, N(R)=1, N(S)=2', 'S, func=RNR, N(R)=2'],
      poll: ['S P, func=RR, N(R)=1', 'S, func=REJ, N(R)=2', 'S P, func=RR, N(R)=2'],
      recovery: ['I, N(R)=1, N(S)=2', 'S, func=RR, N(R)=3'],
      invalidNumber: ['U, func=FRMR', 'U P, func=SABM', 'U P, func=UA'],
      clearing: ['U P, func=DISC', 'U P, func=UA'],
    };
    expect(dissect(frames)).toEqual(Object.values(stages).flat());
  });
});
