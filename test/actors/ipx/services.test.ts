import { describe, expect, test } from 'vitest';
import * as NW from '../../../api/nw/index.js';
import { OK, opened } from '../../api/nw/support.js';
import { fileServer, station } from '../../support/ipx.js';
import { scratchFolder } from '../../support/scratch.js';
import { ipxOf, ipxOffices, OFFICE_LAN } from './sites.js';

const INTERNAL = { network: 0x51, hops: 1, ticks: 2 };
const ask = (network) => ({ network, hops: 0xffff, ticks: 0xffff });
const names = (services) => services.map(({ name }) => name).sort();

/** The office's server advertises its internal network and these services, and a call tells the branch. */
async function advertised(services, settings) {
  const sites = await ipxOffices(settings);
  await sites.server.rip('response', INTERNAL);
  await sites.server.sap({ services });
  await sites.branch.dial('office');
  await sites.run(2000);
  return sites;
}

describe('without a line', () => {
  const sapServices = [
    { name: 'FAR', serviceType: 4, network: 0x52, socket: '0x451' },
    { name: 'NEAR', serviceType: 4, network: OFFICE_LAN, socket: '0x451', node: '02-00-00-00-00-AB' },
    { name: 'PRINTER', serviceType: '0x47', network: OFFICE_LAN, socket: '0x8060' },
    { name: 'NO_ROUTE', serviceType: 4, network: 0x99, socket: '0x451' },
  ];
  const ipxWanRoutes = [
    { network: OFFICE_LAN, target: 'office' },
    { network: 0x52, target: 'office', ticks: 9 },
  ];
  const branch = { sapServices, ipxWanRoutes, product: { ipxNetwork: 0xd1 } };

  test.each([
    [OFFICE_LAN, [OFFICE_LAN]],
    [0xffff_ffff, [0xd1, OFFICE_LAN, 0x52]],
    [0x99, []],
  ])('a RIP request for %i is answered with %j', async (wanted, networks) => {
    const { client, calls } = await ipxOffices({ branch });
    await client.rip('request', ask(wanted));
    expect([client.routes().map(({ network }) => network), calls()]).toEqual([networks, 0]);
  });

  test.each([
    [{ wanted: 4 }, ['FAR', 'NEAR']],
    [{ wanted: 0xffff }, ['FAR', 'NEAR', 'PRINTER']],
    [{ wanted: 4, isNearest: true }, ['NEAR']],
    [{ wanted: 5, isNearest: true }, []],
  ])('the SAP query %j is answered with %j', async (query, expected) => {
    const { client, calls } = await ipxOffices({ branch });
    await client.sap(query);
    expect([names(client.services()), calls()]).toEqual([expected, 0]);
  });

  test('the LAN hears everything once a minute, and of a deleted service at once', async () => {
    const sites = await ipxOffices({ branch });
    const { client, run } = sites;
    await run(120_000);
    expect([client.routes().length, client.services().length]).toEqual([6, 6]);
    client.forget();
    await sites.branch.config.transaction((draft) => draft.delete('sapServices', ['4', 'NEAR']));
    await run(1000);
    expect(client.services()).toEqual([fileServer('NEAR', { network: OFFICE_LAN, node: 0x0200_0000_00ab, hops: 16 })]);
  });

  test('a server on the LAN itself is left to say that it is the nearest', async () => {
    const { client } = await ipxOffices({ branch });
    await client.sap({ services: [fileServer('LOCAL')] });
    await client.sap({ wanted: 4, isNearest: true });
    expect(client.services()).toEqual([]);
  });
});

describe('what is learnt', () => {
  test("reaches the far LAN, and leads to the server's internal network", async () => {
    const { client, server, run } = await advertised([fileServer('FS')]);
    expect(client.routes()).toEqual([{ network: 0x51, hops: 3, ticks: 8 }]);
    expect(client.services()).toEqual([fileServer('FS', { hops: 3 })]);
    await client.send({ network: 0x51, node: 1 }, 'attach');
    await run(1000);
    expect(server.texts()).toEqual(['attach']);
    expect(server.services()).toEqual([]);
  });

  test('ages on a LAN but not during a short hold, and the next call brings the news', async () => {
    const { client, branch, office, run, calls } = await advertised([fileServer('FS')]);
    await run(600_000);
    expect([(await ipxOf(office)).services, names((await ipxOf(branch)).services), calls()]).toEqual([[], ['FS'], 1]);
    client.forget();
    await branch.dial('office');
    await run(2000);
    expect([client.routes(), client.services()]).toMatchObject([[{ network: 0x51, hops: 16 }], [{ hops: 16 }]]);
  });

  test('goes with its connection', async () => {
    const { branch, until } = await advertised([fileServer('FS')]);
    await until(branch.router.hangUp('office'));
    expect(await ipxOf(branch)).toMatchObject({ routes: [{ via: 'lan' }, { via: 'office' }], services: [] });
  });

  test('is replaced by a better route, and withdrawn only by the router that gave it', async () => {
    const { server, office, ports } = await ipxOffices();
    const other = await station(ports.office);
    const ticks = async () => (await ipxOf(office)).routes.find(({ network }) => network === '00000051')?.ticks;
    const steps = [
      [server, { ticks: 5 }, 6],
      [other, { ticks: 9 }, 6],
      [other, { ticks: 3 }, 4],
      [server, { hops: 16 }, 4],
      [other, { hops: 16 }, undefined],
    ];
    for (const [router, change, expected] of steps) {
      await router.rip('response', { ...INTERNAL, ...change });
      expect(await ticks()).toBe(expected);
    }
  });

  test('stops at 512 routes from one side', async () => {
    const { server, office } = await ipxOffices();
    for (let block = 0; block < 11; block++) {
      await server.rip(
        'response',
        ...Array.from({ length: 50 }, (_, at) => ({ ...INTERNAL, network: 0x1000 + 50 * block + at })),
      );
    }
    const { routes, drops } = await ipxOf(office);
    expect([routes.length, drops]).toEqual([2 + 512, { 'table-full': 1 }]);
  });
});

describe('a SAP filter', () => {
  const filters = {
    ipxSapFilterSets: [{ name: 'public' }],
    ipxSapFilterRules: [
      { filterSet: 'public', name: 'secret', serviceName: 'fs_sec*' },
      { filterSet: 'public', name: 'files', serviceType: 4, network: 0x51, action: 'accept' },
    ],
  };
  const services = [
    fileServer('FS'),
    fileServer('FS_SECRET'),
    fileServer('PS', { type: 0x47 }),
    fileServer('FS2', { network: OFFICE_LAN }),
  ];

  test.each([
    ['office', { peer: { sapOutputFilter: 'public' } }],
    ['office', { lan: { sapInputFilter: 'public' } }],
    ['branch', { peer: { sapInputFilter: 'public' } }],
    ['branch', { lan: { sapOutputFilter: 'public' } }],
  ])('at the %s, as %j, lets the first matching rule decide', async (side, where) => {
    const { client } = await advertised(services, { [side]: { ...filters, ...where } });
    expect(names(client.services())).toEqual(['FS']);
  });

  test('follows a change of order at once', async () => {
    const { client, office, run } = await advertised(services, {
      office: { ...filters, peer: { sapOutputFilter: 'public' } },
    });
    await office.config.transaction((draft) => draft.move('ipxSapFilterRules', ['public', 'files']));
    await run(2000);
    expect(names(client.services())).toEqual(['FS', 'FS_SECRET']);
  });

  test("is ordered by the NW API's PutFilterRuleAfter, and by a file", async () => {
    const { nw, database } = await opened({ options: { stateDir: scratchFolder() } }, filters);
    const order = () => database.list('ipxSapFilterRules').map(({ id }) => id);
    const [first, second] = order();
    expect(await nw.AVMNW_Config_PutFilterRuleAfter(NW.AVMNW_ObjectType_IPXSAPFilterRule, first, second)).toEqual(OK);
    await database.sync();
    expect(order()).toEqual([second, first]);
    await database.import(filters);
    expect(order()).toEqual([first, second]);
  });
});
