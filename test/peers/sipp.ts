// SIPp on loopback, with scenarios that are put together from steps.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { scratchFolder } from '../support/scratch.js';

/** For describeWithPeer. */
export const SIPP = { sipp: 'sip-tester' };

export const CLEARMODE = 'm=audio [media_port] RTP/AVP 97\na=rtpmap:97 CLEARMODE/8000';

const CONTACT = 'Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>';

function send(lines: string[], media?: string) {
  const sdp = `v=0\no=- 1 1 IN IP4 [local_ip]\ns=-\nc=IN IP4 [media_ip]\nt=0 0\n${media}`;
  const end = media ? `Content-Type: application/sdp\nContent-Length: [len]\n\n${sdp}` : 'Content-Length: 0\n';
  return `<send><![CDATA[\n${[...lines, CONTACT, end].join('\n')}\n]]></send>`;
}

export const step = {
  expect: (method: string) => `<recv request="${method}"/>`,
  expectStatus: (status: number) => `<recv response="${status}"/>`,
  /** The first response of a dialog needs `isFirst`, which adds the tag. */
  reply(status: number, { isFirst = false, header = 'Server: SIPp', media = '' } = {}) {
    const to = isFirst ? '[last_To:];tag=sipp' : '[last_To:]';
    const copied = ['[last_Via:]', '[last_From:]', to, '[last_Call-ID:]', '[last_CSeq:]'];
    return send([`SIP/2.0 ${status} Scripted`, ...copied, header], media);
  },
  /** A request of a call from 500 to 400. */
  request(method: string, sequence: number, media?: string) {
    const lines = [
      `${method} sip:400@[remote_ip]:[remote_port] SIP/2.0`,
      'Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]',
      'From: <sip:500@[local_ip]>;tag=sipp',
      'To: <sip:400@[remote_ip]>[peer_tag_param]',
      'Call-ID: [call_id]',
      `CSeq: ${sequence} ${method}`,
    ];
    return send(lines, media);
  },
  /** Takes a request, and goes on only if SIPp finds its digest right. */
  expectLogin: (method: string, login: string, password: string) => `
    <recv request="${method}"><action>
      <verifyauth assign_to="isValid" username="${login}" password="${password}"/>
    </action></recv>
    <nop test="isValid" next="valid"/><recv request="NEVER" timeout="1"/><label id="valid"/>`,
};

/**
 * Runs one call, of these steps or of a built-in scenario. SIPp echoes RTP. With `calls`, it calls 400 at that port.
 * Resolves once it listens; `result` is then '' if the scenario ran to its end, and else SIPp's complaint.
 */
export async function startSipp(scenario: string | string[], { port, calls = 0, transport = 'udp' }) {
  const folder = scratchFolder();
  const file = join(folder, 'scenario.xml');
  const isBuiltIn = typeof scenario === 'string';
  if (!isBuiltIn)
    writeFileSync(file, `<?xml version="1.0"?>\n<scenario name="test">\n${scenario.join('\n')}\n</scenario>`);
  const child = spawn(
    'sipp',
    [
      ...(isBuiltIn ? ['-sn', scenario] : ['-sf', file]),
      ...(calls ? [`127.0.0.1:${calls}`, '-s', '400'] : []),
      ...`-i 127.0.0.1 -mi 127.0.0.1 -ci 127.0.0.1 -bind_local -p ${port} -t ${transport[0]}1`.split(' '),
      ...'-rtp_echo -m 1 -nostdin'.split(' '),
    ],
    { cwd: folder, stdio: ['ignore', 'ignore', 'pipe'] },
  );
  let errors = '';
  child.stderr.on('data', (text) => (errors += text));
  const result = once(child, 'close').then(([status]) => (status === 0 ? '' : `status ${status}: ${errors}`));
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await result;
  });

  const bound = `0100007F:${port.toString(16).toUpperCase().padStart(4, '0')} 00000000:0000`;
  const isListening = () => readFileSync(`/proc/net/${transport}`, 'utf8').includes(bound);
  if (!calls) await vi.waitUntil(() => child.exitCode !== null || isListening(), 30_000);
  return { result };
}
