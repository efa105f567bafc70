import { expect, test } from 'vitest';
import { Cause } from '../../api/index.js';
import { BARESIP, runIsolated } from '../peers/baresip.js';
import { describeWithPeer } from '../peers/require.js';
import { built } from '../support/built.js';
import { scratchFolder } from '../support/scratch.js';

const suite = () => {
  test.each(['PCMA', 'PCMU'])('in %s, calls each way carry a tone and keys; a data call is refused', async (codec) => {
    const seen = await runIsolated(built('test/interop/sip-baresip-calls.ts'), scratchFolder(), codec);
    const conversation = (hertz) => ({ hertz, peak: expect.closeTo(10_000, -3), keys: '7', keysSent: '4#' });
    expect(JSON.parse(seen)).toEqual({
      dataCall: 0x3480 | Cause.BEARER_NOT_IMPLEMENTED,
      called: conversation(1000),
      reason: 0x3480 | Cause.NORMAL_CLEARING,
      callingNumber: '500',
      calling: conversation(500),
    });
  });
};

describeWithPeer('baresip', BARESIP, suite, { root: true });
