// Holds docs/limits.md to the source and to the tests.
import { readdirSync } from 'node:fs';
import { runInThisContext } from 'node:vm';
import { expect, test } from 'vitest';
import { projectFile } from '../parsers/samples.js';

const SOURCE_FOLDERS = ['wire', 'config', 'machines', 'hw', 'providers', 'actors', 'api'];
const UNITS = { KiB: 2 ** 10, MiB: 2 ** 20, s: 1000 };

/** Constants that are named like a limit, and refuse nothing: facts of a format, time-outs, and bounds on own work. */
const NO_REFUSALS = {
  'wire/audio/dtmf.ts': 'MAX_TWIST',
  'wire/compression/deflate.ts': 'MAX_PROTOCOL_LENGTH',
  'wire/compression/vj-decompressor.ts': 'MAX_PACKET',
  'wire/hdlc-bits.ts': 'MAX_ONES',
  'wire/ip/answers.ts': 'MAX_QUOTE HOP_LIMIT',
  'wire/multilink/reassembler.ts': 'MAX_LATENESS MAX_PROTOCOL_LENGTH',
  'wire/sip/codecs.ts': 'MU_LIMIT',
  'config/database.ts': 'MAX_CONTENTION_MS',
  'config/store/folder-lock.ts': 'MAX_SOCKET_PATH',
  'machines/ipx/speaker.ts': 'MAX_TICKS',
  'machines/ipx/table.ts': 'MAX_AGE',
  'machines/ppp/bundle/headers.ts': 'MAX_SLOT',
  'machines/ppp/bundle/multilink.ts': 'GAP_LIMIT',
  'machines/ppp/lcp.ts': 'MAX_ENDPOINT',
  'machines/ppp/port.ts': 'MAX_QUOTED',
  'machines/ppp/secure/session.ts': 'MAX_KEY_LIFETIME',
  'hw/pppoe/driver.ts': 'MAX_QUOTED',
  'hw/remote/connection.ts': 'REPLY_LIMIT',
  'hw/sip/media/jitter-buffer.ts': 'MAX_DROPOUT MAX_MISORDER',
  'hw/sip/media/media.ts': 'MAX_PORTS_TRIED',
  'hw/sip/media/receiver.ts': 'MAX_FILL',
  'providers/pki/token.ts': 'MAX_OBJECTS',
  'actors/cluster/claims.ts': 'CONFIRMATION_LIMIT',
  'actors/cluster/cluster.ts': 'REDIS_LIMIT',
  'actors/cluster/post.ts': 'ANSWER_LIMIT',
  'actors/ipsec/charon.ts': 'DIAL_LIMIT',
  'actors/ipsec/netbios.ts': 'NFT_LIMIT',
  'actors/ipsec/vici.ts': 'ANSWER_LIMIT',
  'actors/metrics/metrics.ts': 'ANSWER_LIMIT',
  'actors/ppp/link.ts': 'LAST_FRAMES_LIMIT',
  'actors/providers/providers.ts': 'MODE_LIMIT',
  'api/cli/stored/calls.ts': 'MAX_ROWS',
  'api/cli/demo/call.ts': 'STEP_LIMIT',
  'api/cli/stored/pki.ts': 'MAX_SECRET_FILE_BYTES',
  'api/control/server.ts': 'SYNC_LIMIT',
  'api/nw/product.ts': 'ANSWER_LIMIT EXIT_LIMIT',
  'api/start.ts': 'MAX_GRACE_SECONDS',
  'api/web/forms.ts': 'MAX_LISTED',
  'api/web/monitor.ts': 'MAX_CONNECTIONS MAX_ENDED',
  'api/web/page/actors/layout.ts': 'MAX_LINES',
  'api/web/page/actors/stream.ts': 'MAX_STEPS MAX_ENDED',
  'api/web/server.ts': 'REQUEST_LIMIT',
};

const read = (path) => String(projectFile(path));
const linksIn = (cell) =>
  Array.from(cell.matchAll(/\[([^\]]+)\]\(\.\.\/(\S+) "([^"]+)"\)/g), ([, text, file, title]) => ({
    text,
    file,
    title,
  }));

const ROWS = read('docs/limits.md')
  .split('\n')
  .filter((line) => /^\| (?!What |-)/.test(line))
  .map((line) => line.split('|').map((cell) => cell.trim()))
  .map(([, what, limit, , tests]) => ({ what, constants: linksIn(limit), tests: linksIn(tests) }));

/** Its value, or those of its fields. */
function valuesOf(file, name) {
  const [, expression] = new RegExp(`^(?:export )?const ${name} = (.+?)(?: as const)?;$`, 'm').exec(read(file)) ?? [];
  const value = runInThisContext(`(${expression})`);
  return typeof value === 'object' ? Object.values(value) : [value];
}

test.each(ROWS)('$what: the values are those of the source, and the test is there', ({ constants, tests }) => {
  for (const { text, file, title } of constants) {
    const [digits, unit] = text.replaceAll(',', '').split(' ');
    const readings = [Number(digits), digits * UNITS[unit]];
    expect(
      valuesOf(file, title).some((value) => readings.includes(value)),
      `${title} in ${file} is ${text}`,
    ).toBe(true);
  }
  expect(tests).not.toEqual([]);
  for (const { file, title } of tests) expect(read(file).includes(title), `${file} has "${title}"`).toBe(true);
});

test('every constant that is named MAX_… or …_LIMIT is on the page, unless it refuses nothing', () => {
  const listed = ROWS.flatMap(({ constants }) => constants.map(({ file, title }) => `${file} ${title}`));
  const excused = Object.entries(NO_REFUSALS).flatMap(([file, names]) =>
    names.split(' ').map((name) => `${file} ${name}`),
  );
  const found = SOURCE_FOLDERS.flatMap((folder) =>
    readdirSync(new URL(`../../../${folder}`, import.meta.url), { recursive: true, encoding: 'utf8' }).map(
      (name) => `${folder}/${name}`,
    ),
  )
    .filter((file) => file.endsWith('.ts'))
    .flatMap((file) =>
      Array.from(read(file).matchAll(/^(?:export )?const (MAX_\w+|\w+_LIMIT)\b/gm), ([, name]) => `${file} ${name}`),
    );
  expect(found).toContain('actors/capi/board.ts MAX_CONTROLLERS');
  expect(found.filter((constant) => !listed.includes(constant) && !excused.includes(constant))).toEqual([]);
});
