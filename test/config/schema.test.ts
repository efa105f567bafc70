import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parseEndpoint } from '../../config/endpoint.js';
import { nwAttributeName, nwAttributes, nwConstants } from '../../config/nw-names.js';
import { applyPatch, readPatch, resolveController } from '../../config/schema/objects.js';
import { parseRoute } from '../../config/schema/values.js';
import { OBJECT_TYPES, schema } from '../../config/schema.js';
import { documents } from '../../scripts/schema-documents.js';
import { projectText } from '../support/built.js';
import { sample } from './support.js';

describe('values', () => {
  it.each([
    ['targets', 'isdnNumber', '(030) 12-34 / 5', '03012345'],
    ['targets', 'isdnNumber', '+49 (0)30 123\u00a04–5', '+493012345'],
    ['targets', 'isdnNumber', '\u202a*21#\u202c', '*21#'],
    ['targets', 'isdnNumber', 200, '200'],
    ['targets', 'activeMode', 'ONDEMAND', 'onDemand'],
    ['targets', 'dataEncryption', 'Twofish_256', 'twofish256'],
    ['targets', 'dataEncryption', 'twofish-128', 'twofish'],
    ['targets', 'remoteNode', 'Yes', true],
    ['targets', 'remoteNode', 'OFF', false],
    ['targets', 'echoLimit', '010', 10],
    ['users', 'inboundPassword', ' spaces stay ', ' spaces stay '],
    ['users', 'inboundPassword', '', null],
    ['users', 'comment', 'two\nlines', 'two\nlines'],
    ['controllers', 'driver', 'Virtual', 'virtual'],
    ['controllers', 'driver', 'myCard', 'myCard'],
    ['controllers', 'listen', 7000, '7000'],
    ['ipWanRoutes', 'route', '10.0.0.0/255.255.0.0', '10.0.0.0/16'],
    ['ipWanRoutes', 'route', '10.0.0.1', '10.0.0.1/32'],
    ['ipWanRoutes', 'route', '0.0.0.0/0', '0.0.0.0/0'],
    ['ipFilterRules', 'sourcePorts', '1024 - 65535', '1024-65535'],
    ['ipFilterRules', 'sourcePorts', 80, '80'],
    ['ipFilterRules', 'source', '2001:DB8:0:0::/48', '2001:db8::/48'],
    ['ipWanRoutes', 'route', '::/0', '::/0'],
    ['users', 'ipv6Prefix', '2001:db8::7', '2001:db8::7/128'],
    ['product', 'ipv6Address', '2001:0db8:0:0:1:0:0:1', '2001:db8::1:0:0:1'],
    ['product', 'timeZone', 'Asia/Kolkata', 'Asia/Kolkata'],
    ['radiusServers', 'host', '::1', '::1'],
  ])('%s: %s reads %j as %j', (type, attribute, written, value) => {
    expect(readPatch(type, { [attribute]: written })).toEqual({ [attribute]: value });
  });

  it.each([
    ['targets', 'isdnNumber', '4.93E+10'],
    ['targets', 'isdnNumber', '030+1'],
    ['targets', 'inboundAuthentication', 'constructor'],
    ['targets', 'echoLimit', 0],
    ['targets', 'echoLimit', 1.5],
    ['targets', 'echoLimit', '1.000'],
    ['targets', 'remoteNode', 'maybe'],
    ['users', 'name', ''],
    ['users', 'name', 'ü'.repeat(128)],
    ['users', 'name', 'a\nb'],
    ['users', 'name', ['a']],
    ['users', 'certificateSubject', 'x'.repeat(1025)],
    ['users', 'ipAddress', '192.0.2.256'],
    ['controllers', 'number', 128],
    ['controllers', 'driver', './evil.js'],
    ['controllers', 'listen', 'host'],
    ['controllers', 'options', { nested: {} }],
    ['controllers', 'options', JSON.parse('{"__proto__": 1}')],
    ['controllers', 'options', { long: 'x'.repeat(4096) }],
    ['ipWanRoutes', 'route', '10.0.0.1/8'],
    ['ipWanRoutes', 'route', '10.0.0.0/33'],
    ['ipWanRoutes', 'route', '10.0.0.0/255.0.255.0'],
    ['ipFilterRules', 'sourcePorts', '90-80'],
    ['ipWanRoutes', 'route', '2001:db8::1/64'],
    ['ipWanRoutes', 'route', '::/129'],
    ['users', 'ipv6Prefix', '10.0.0.0/8'],
    ['product', 'ipv6Address', 'ff02::1'],
    ['product', 'timeZone', 'Europe/Atlantis'],
    ['product', 'tunInterface', 'tun0\nlink del lo'],
    ['product', 'tunInterface', 'sixteen-letters-'],
    ['radiusServers', 'host', 'radius:1812'],
  ])('%s: %s refuses case %#', (type, attribute, written) => {
    expect(() => readPatch(type, { [attribute]: written })).toThrow(`${type}: ${attribute}: expected `);
  });

  it.each([
    ['users', { minChannels: 3, maxChannels: 2 }, 'minChannels'],
    ['usergroups', { dropChannelLoad: 50, addChannelLoad: 50 }, 'dropChannelLoad'],
    [
      'ipMasqForwardRules',
      { forwardSet: 's', ports: '80-81', ipAddress: '10.0.0.1', internalPort: 65535 },
      'internalPort',
    ],
  ])('%s: %j is a conflict', (type, values, attribute) => {
    expect(() => applyPatch(type, {}, { name: 'a', ...values })).toThrow(`${attribute}: expected `);
  });

  it('has defaults that are values in normal form', () => {
    for (const [, { type, default: value }] of OBJECT_TYPES.flatMap(nwAttributes)) {
      expect(type.read(value)).toBe(value);
    }
  });

  it('gives a route as numbers', () => {
    expect(parseRoute('192.0.2.0/24')).toEqual({ address: 0xc0000200, mask: 0xffffff00, prefixLength: 24 });
  });

  it.each([
    ['example.org:80', { host: 'example.org', port: 80 }],
    ['[::1]:7000', { host: '::1', port: 7000 }],
    ['7000', { host: '127.0.0.1', port: 7000 }],
    ['unix:line.sock', { path: 'line.sock' }],
    ['/run/line.sock', { path: '/run/line.sock' }],
    ...['', 'unix:', '::1:7000', '[host]:1', 'host:65536', ':80'].map((text) => [text, undefined]),
  ])('reads the endpoint %j', (text, endpoint) => {
    expect(parseEndpoint(text)).toEqual(endpoint);
  });
});

describe('a controller given in code', () => {
  it('gets defaults, and needs no number', () => {
    const card = resolveController({ msn: '1 00', channels: undefined });
    expect(card).toMatchObject({ driver: 'virtual', msn: '100', channels: 2, paced: true });
    expect(card).not.toHaveProperty('number');
  });

  it('is checked', () => {
    expect(() => resolveController({ chanels: 2 })).toThrow('chanels: unknown key; did you mean "channels"?');
  });
});

describe('NW names', () => {
  it("include all that AVM's specification gives for these types", () => {
    const attributes = `szName nID nActiveMode nUseIPGateway bIgnoreIncomingCalls bRemoteNode szCountryCode szAreaCode
      szProviderCode bADSLController szDNSExclusivePattern bIPMulticastFilter bEnableUserCLI szComment nCAPI20Controller
      nInboundAuthentication nDataEncryption`.split(/\s+/);
    const others =
      `Auth_Disabled Auth_PAP Auth_CHAP Auth_EAP Encryption_Disabled Encryption_Twofish Encryption_Twofish_192
      Encryption_Twofish_256 ObjectType_IPWANRoute ObjectType_IPFilterRule`.split(/\s+/);
    const wanted = [...attributes.map((name) => `Attrib_${name}`), ...others].map((name) => `AVMNW_${name}`);
    expect(Object.keys(nwConstants())).toEqual(expect.arrayContaining(wanted));
  });

  it('have one number each, and each number one name', () => {
    const pairs = OBJECT_TYPES.flatMap(nwAttributes).map(([name, it]) => [nwAttributeName(name, it), it.code]);
    const count = (items) => new Set(items).size;
    expect(count(pairs.map(([name]) => name))).toBe(count(pairs.map(String)));
    expect(count(pairs.map(([, code]) => code))).toBe(count(pairs.map(String)));
    expect(count(OBJECT_TYPES.map((type) => schema[type].code))).toBe(OBJECT_TYPES.length);
  });

  it('keep the numbers that have been released', () => {
    expect(nwConstants()).toMatchObject(JSON.parse(readFileSync(sample('nw-constants.json'), 'utf8')));
  });
});

// Later releases must open these stores. So add each new attribute to all three files, and change nothing else in them.
describe('the samples of format 1', () => {
  const stored = JSON.parse(readFileSync(sample('format-1.export.json'), 'utf8'));

  it.each(OBJECT_TYPES)('have %s with every attribute and every choice', (type) => {
    const lacking = Object.entries(schema[type].attributes).filter(([name, { type: values }]) => {
      const used = [stored[type]].flat().flatMap((object) => object[name] ?? []);
      return used.length === 0 || Object.keys(values.choices?.codes ?? {}).some((choice) => !used.includes(choice));
    });
    expect(lacking.map(([name]) => name)).toEqual([]);
  });
});

describe('generated documents (npm run generate)', () => {
  it('are current', () => {
    const unpadded = (page) => page.replace(/([ -])\1+/g, '$1');
    expect(unpadded(projectText('docs/schema.md'))).toBe(unpadded(documents['docs/schema.md']));
    expect(JSON.parse(projectText('config.schema.json'))).toEqual(JSON.parse(documents['config.schema.json']));
    expect(projectText('api/nw/schema-constants.ts')).toBe(documents['api/nw/schema-constants.ts']);
  });
});
