// Which test shows each attribute's effect on behaviour. A new attribute needs such a test, and a place here.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { schema } from '../../../config/schema.js';
import { ROOT } from '../../support/built.js';

const BUDGETS = `dailyCharges weeklyCharges monthlyCharges dailyMinutes weeklyMinutes monthlyMinutes dailyCalls
  weeklyCalls monthlyCalls`;
const LINK = `name inboundAuthentication outboundAuthentication outboundUsername outboundPassword ipPool assumeAddress
  echoInterval echoLimit shortHold logicalTimeout chargeAwareHold chargeSeconds minChannels maxChannels addChannelLoad
  dropChannelLoad loadSeconds priority callback headerCompression dataCompression ipv6 ipx dataEncryption
  rekeyMegabytes rekeyMinutes netBiosFilter snmpFilter ipMulticastFilter inputFilter outputFilter`;
const PEER = `${LINK} inboundUsername inboundPassword certificateSubject ipAddress ipv6Prefix isdnNumber`;
const IPX_LINK = 'ipxBridge watchdogSpoofing spxSpoofing sapInputFilter sapOutputFilter';

/** The files of this folder. */
const HERE = {
  peers: {
    usergroups: LINK,
    users: `${PEER} usergroup`,
    targets: PEER,
    ipFilterSets: 'defaultAction',
    ipPools: 'name',
    clis: 'user target',
  },
  product: {
    product: `name ipAddress ipv6Address primaryDns secondaryDns mru restartTimer countryCode areaCode nationalPrefix
      internationalPrefix timeZone radiusUsergroup ${BUDGETS}`,
    controllers: `chargeInterval ${BUDGETS}`,
    targets: `controller countryCode areaCode providerCode ${BUDGETS}`,
    radiusServers: 'name host secret authenticationPort accountingPort order timeout',
  },
  ipx: {
    product: 'ipxNetwork',
    usergroups: IPX_LINK,
    users: IPX_LINK,
    ipxLans: 'name network listen sapOutputFilter',
    ipxWanRoutes: 'network target hops ticks',
    sapServices: 'serviceType name network node socket hops',
    ipxSapFilterSets: 'name defaultAction',
    ipxSapFilterRules: 'filterSet action serviceType serviceName network',
  },
  ipsec: {
    product: 'ipsecSocket xauthPort xauthSecret',
    ipsecPeers: `name role host localId remoteId ikeVersion aggressiveMode ikeProposals presharedKey xauth
      outboundUsername outboundPassword addressPool requestAddress activeMode echoInterval`,
    ipsecPolicies: 'name peer localNetwork remoteNetwork espProposals rekeyMinutes',
  },
  controllers: { controllers: 'hostName adslController jitterBuffer baudRate' },
};

/** Words from the title of a test, which may be in any file. */
const ELSEWHERE = {
  'a call from %s is not answered': { product: 'enableUserCli', clis: 'number' },
  'cliSecurity is held to its numbers': { targets: 'cliSecurity' },
  'have not logged in are capped': { product: 'maxCallsInSetup' },
  'kept from other targets and from callers': { targets: 'reservedChannels' },
  'channel is kept from targets': { product: 'reservedUserChannels' },
  'a manual target is dialled by a command': { targets: 'activeMode' },
  'a busy peer is dialled again': { targets: 'redialAttempts redialDelay' },
  'the alternate number is dialled': { targets: 'alternateIsdnNumber' },
  'a pool skips what is reserved': { ipPools: 'first last reservedFirst reservedLast' },
  'a caller keeps its own address': { targets: 'localIpAddress' },
  'keeps off the router alone': { controllers: 'ignoreIncomingCalls' },
  'once the key store is configured': { product: 'keyStore' },
  'one of another group': { product: 'closedUserGroups' },
  'is claimed %d at a time': { ipPools: 'blockSize' },
  'leave a permanent target to the host': { targets: 'hostName' },

  'the longest prefix wins': { targets: 'useIpGateway', ipWanRoutes: 'route target metric' },
  'between peers, a hop is counted': { product: 'wanToWanRouting' },
  'remote nodes may send only from': { targets: 'remoteNode' },
  'tells two packets apart': { ipFilterRules: 'protocol source destination sourcePorts destinationPorts established' },
  'matches decides and counts': { ipFilterSets: 'name', ipFilterRules: 'filterSet name action' },
  'lets %j out and in': { product: 'inputFilter outputFilter' },
  'dial it and go to its server': { targets: 'dnsExclusivePattern' },
  'forward rules let ports in': {
    targets: 'masquerading ipMasqForwardSet',
    ipMasqForwardSets: 'name',
    ipMasqForwardRules: 'forwardSet protocol ports ipAddress internalPort',
  },
  'in a full table, unanswered flows': { product: 'maxMasqueradingEntries' },
  'has the routes of the configuration': { product: 'tunInterface' },

  'the bridge spoofs too': { targets: 'ipxBridge' },
  'the keep-alive is data': { targets: 'watchdogSpoofing spxSpoofing' },
  'as %j, lets the first matching rule': { targets: 'sapInputFilter sapOutputFilter', ipxLans: 'sapInputFilter' },
  'from each frame type to the next': { ipxLans: 'interface frameType' },
  'accepts the right password, unless': { ipsecUsers: 'name peer inboundPassword' },
  'drops NetBIOS in the tunnel': { ipsecPolicies: 'dontFilterNetBios' },

  'channels takes that many calls': { controllers: 'number msn channels' },
  'delay holds each frame': { controllers: 'delay paced' },
  'the same seed loses the same frames': { controllers: 'lossPercent seed' },
  'X.75 runs over it': { controllers: 'driver listen peer' },
  'for ever in registerAppl holds up no call': { controllers: 'options' },
  'loses its calls alone': { controllers: 'worker' },
  'takes the first offer that fits': { controllers: 'pppoeService pppoePeerName' },
  'the controller follows its interface': { controllers: 'ethernetInterface' },
  'offers only its service': { controllers: 'pppoeOwnName' },
  'controllers are mapped both ways': { controllers: 'remoteProtocol remoteController' },
  'it is ready once registered': { controllers: 'sipUser sipDomain sipLogin sipPassword sipRegister' },
  'the public address is the one': { controllers: 'publicAddress' },
  'over TCP, it registers again': { controllers: 'sipTransport' },
  'the called number and the service': { controllers: 'sipVoiceService' },
  'or a free port for media': { controllers: 'firstMediaPort lastMediaPort' },
  'sets it up with': { controllers: 'atProfile atCommands' },
  'only the named device is opened': { controllers: 'device' },
};

/** They tell the administrator what an object is for, and are meant to do nothing else. */
const LABELS = ['users.comment', 'ipMasqForwardRules.name', 'ipxSapFilterRules.name'];

const claimsOf = (table) =>
  Object.entries(table).flatMap(([where, types]) =>
    Object.entries(types).flatMap(([type, names]) => names.split(/\s+/).map((name) => ({ where, type, name }))),
  );

const TESTS = join(ROOT, 'test');
const FOLDER = join(TESTS, 'config/effects');
const sources = new Map(
  readdirSync(TESTS, { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => [join(TESTS, name), readFileSync(join(TESTS, name), 'utf8')]),
);
sources.delete(join(FOLDER, 'index.test.ts'));

/** Whether the file, or a helper that it imports, has the word. */
function names(path, word) {
  const helpers = [...sources.get(path).matchAll(/from '(\.[^']+)\.js'/g)].map(([, to]) =>
    join(dirname(path), `${to}.ts`),
  );
  return [path, ...helpers].some((each) => new RegExp(`\\b${word}\\b`).test(sources.get(each) ?? ''));
}

test('every attribute has a test of its effect', () => {
  const all = Object.entries(schema).flatMap(([type, { attributes }]) =>
    Object.keys(attributes).map((name) => `${type}.${name}`),
  );
  const tested = [HERE, ELSEWHERE].flatMap(claimsOf).map(({ type, name }) => `${type}.${name}`);
  expect([...tested, ...LABELS].sort()).toEqual(all.sort());
});

test('each of those tests exists, and names its attributes', () => {
  const filesWith = (title) => [...sources.keys()].filter((path) => sources.get(path).includes(title));
  expect([
    ...claimsOf(HERE).filter(({ where, name }) => !names(join(FOLDER, `${where}.test.ts`), name)),
    ...claimsOf(ELSEWHERE).filter(({ where, name }) => !filesWith(where).some((path) => names(path, name))),
  ]).toEqual([]);
});
