// What people write, what is stored, and certificates, which peers send too.
import { sign } from 'node:crypto';
import { parseRecord } from '../../../actors/accounting/records.js';
import { decodeUsage } from '../../../actors/accounting/usage-store.js';
import { parseHex } from '../../../api/cli/decode.js';
import { ConfigFile } from '../../../config/document.js';
import { parseEndpoint } from '../../../config/endpoint.js';
import { ConfigError } from '../../../config/errors.js';
import { schema } from '../../../config/schema.js';
import { decodeStoreFile } from '../../../config/store/file.js';
import { parseRedisUrl } from '../../../config/store/redis-url.js';
import { textOf } from '../../../config/text.js';
import { parseYaml } from '../../../config/yaml.js';
import { ExclusiveNames } from '../../../machines/forwarding/exclusive-names.js';
import { dialString, normalForm } from '../../../machines/router/numbers.js';
import { Asn1, bitString, sequence } from '../../../providers/pki/asn1.js';
import { findBlocks, toPem } from '../../../providers/pki/blocks.js';
import { readCertificate } from '../../../providers/pki/certificate.js';
import { readPrivateKey, unpackPkcs12 } from '../../../providers/pki/private-keys.js';
import { readRevocationList } from '../../../providers/pki/revocation-list.js';
import { parsePrefix } from '../../../wire/ip/address.js';
import { isDamage, isPlainError, ofText, projectFile } from './samples.js';

const PEM = projectFile('test/fixtures/pki-samples.pem');
const BLOCKS = findBlocks('samples.pem', PEM);
const ders = (label) => BLOCKS.filter((block) => block.label === label).map(({ der }) => der);
const CENTRE = readCertificate(ders('CERTIFICATE')[0]);
const KEY = readPrivateKey(BLOCKS.find(({ label }) => label === 'PRIVATE KEY'));
const VALUE_TYPES = new Set(
  Object.values(schema).flatMap(({ attributes }) => Object.values(attributes).map(({ type }) => type)),
);
const isConfigError = (error) => error instanceof ConfigError;
const PERIOD = { endsAt: 2, accounts: { product: { charges: 1, milliseconds: 2, calls: 3 } } };
const USAGE = `${JSON.stringify({ format: 1, savedAt: 1, periods: { daily: PERIOD, weekly: PERIOD, monthly: PERIOD } })}\n`;
const YAML = 'users:\r\n\u00a0 - name: Jörg\r';

/** Signs it as its trust centre would, since no entry is read otherwise. */
function readSignedList(bytes) {
  const list = Asn1.parse(bytes);
  const signed = sequence(list.at(0), list.at(1), bitString(sign('sha256', list.at(0).der, KEY)));
  return readRevocationList(signed.der, CENTRE);
}

export const FILES = {
  'configuration file': {
    samples: () => [
      ...['examples/capitan.yaml', 'examples/dial-in.yaml', 'test/config/samples/format-1.export.json'].map(
        projectFile,
      ),
      'users:\n  - &a { name: a, maxChannels: 2 }\n  - <<: [*a]\n    name: "b\\u00fc"\n',
    ],
    parse: ofText((text) => {
      const { data, placeOf } = parseYaml(text, 'sample.yaml');
      return new ConfigFile(data, placeOf);
    }),
    refuses: isConfigError,
  },
  'characters of a configuration file': {
    samples: () => [
      ...[YAML, `\ufeff${YAML}`].flatMap((text) => [
        text,
        Buffer.from(text, 'utf16le'),
        Buffer.from(text, 'utf16le').swap16(),
      ]),
      Buffer.from(YAML, 'latin1'),
      '// A comment\n{ "users": [{ "name": "a\\"//" } /* and another */] }',
    ],
    parse: (bytes) => textOf(Buffer.from(bytes), 'sample.yaml'),
    refuses: isConfigError,
  },
  'configuration value': {
    samples: () => ['+49 (0)30 1234', '10.0.0.0/255.0.0.0', '2001:db8::/32', '1024-65535', 'Europe/Berlin', 'yes', '7'],
    parse: ofText((text) => [...VALUE_TYPES].filter((type) => type.read(text) !== undefined).length),
  },
  'file store': {
    samples: () => [projectFile('test/config/samples/format-1.file.txt')],
    parse: ofText(decodeStoreFile),
    refuses: isDamage,
  },
  'Redis URL': {
    samples: () => [
      'redis://a:b%2F@[::1]:6379/2?prefix=x:',
      'rediss+sentinel://a,b:1/main/0',
      'redis+unix:///run/r?db=1',
    ],
    parse: ofText(parseRedisUrl),
    refuses: isConfigError,
  },
  endpoint: { samples: () => ['host.example:5060', '[::1]:1', '7000', 'unix:line'], parse: ofText(parseEndpoint) },
  'IP prefix': { samples: () => ['10.0.0.0/8', '2001:db8::/32', '1:2:3:4:5:6:7:8/128'], parse: ofText(parsePrefix) },
  'telephone number': {
    samples: () => ['+49301234', '0049301234', '0301234', '*31#1'],
    parse: ofText((text) => {
      const home = { countryCode: '49', areaCode: '30', internationalPrefix: '00', nationalPrefix: '0' };
      return normalForm(text, home) + dialString(text, home);
    }),
  },
  'DNS name pattern': {
    samples: () => ['*.example, w*.org; .example.org.'],
    parse: ofText((text) => new ExclusiveNames(text).covers('www.example.org')),
  },
  'hex on the command line': { samples: () => ['0x0e00 01:00, 0482'], parse: ofText(parseHex), refuses: isPlainError },
  'saved budgets': {
    samples: () => [USAGE, USAGE.repeat(3)],
    parse: ofText(decodeUsage),
    refuses: isDamage,
  },
  'call record': {
    samples: () => [
      '{"format":1,"connection":1,"direction":"incoming","controller":1,"number":"100","cause":"line-lost","detail":"",' +
        '"startedAt":"2025-01-01T00:00:00Z","seconds":1,"units":0,"bytesSent":1,"bytesReceived":1}',
    ],
    parse: ofText(parseRecord),
  },
  'PEM and DER file': {
    samples: () => [PEM, ...BLOCKS.flatMap(({ label, der }) => [der, toPem(label, der)])],
    parse: (bytes) => findBlocks('sample.pem', bytes).length,
    refuses: isPlainError,
  },
  certificate: { samples: () => ders('CERTIFICATE'), parse: readCertificate, refuses: isPlainError },
  'revocation list': { samples: () => ders('X509 CRL'), parse: readSignedList, refuses: isPlainError },
  'encrypted private key': {
    samples: () => ders('ENCRYPTED PRIVATE KEY'),
    parse: (der) => readPrivateKey({ label: 'ENCRYPTED PRIVATE KEY', headers: [], der }, 'sample'),
    refuses: isPlainError,
  },
  'PKCS#12 file': {
    samples: () => ders('PKCS12'),
    parse: (der) => unpackPkcs12({ file: 'sample.p12', der }, 'sample').length,
    refuses: isPlainError,
  },
};
