// The routes, services and filters that come from the configuration.

import type { ConfigReader } from '../../config/reader.js';
import { THIS_NETWORK } from '../../wire/ipx/packet.js';
import type { Log } from '../stage.js';
import { byDistance, type Directory, type KnownRoute } from './directory.js';
import { sapFilter } from './sap-filter.js';
import type { Side } from './side.js';

type Config = Pick<ConfigReader, 'product' | 'get' | 'list'>;

/** How a network of the router's own is advertised. */
const ATTACHED = { hops: 1, ticks: 2 } as const;

/** The router's own networks come first, and so win. `targets` are by their objects' IDs. */
export function configuredRoutes<S extends Side>(
  config: Config,
  lans: readonly S[],
  targets: ReadonlyMap<number, S>,
  log: Log,
): KnownRoute<S>[] {
  const { ipxNetwork } = config.product;
  const routed = lans.filter(({ network }) => network !== THIS_NETWORK);
  const wanRoutes = config.list('ipxWanRoutes').flatMap(({ network, target, hops, ticks }) => {
    const side = targets.get(config.get('targets', target)?.id ?? 0);
    return side && !side.isSingleHost ? [{ network, hops, ticks, side }] : [];
  });
  const numbers = [ipxNetwork, ...routed.map(({ network }) => network)];
  for (const { name } of routed.filter(({ network }, at) => numbers.indexOf(network) <= at)) {
    log('warn', "IPX LAN has the number of another, or the product's ipxNetwork", { lan: name });
  }
  return [
    ...routed.map((side) => ({ network: side.network, ...ATTACHED, side })),
    ...(ipxNetwork ? [{ network: ipxNetwork, ...ATTACHED, side: undefined }] : []),
    ...wanRoutes.sort(byDistance),
  ];
}

/** Also forgets what was heard on a side whose filter now refuses it. */
export function configureServices<S extends Side>(config: Config, directory: Directory<S>, sides: readonly S[]): void {
  const rules = config.list('ipxSapFilterRules');
  directory.filters = new Map(
    config.list('ipxSapFilterSets').map((set) => {
      const own = rules.filter(({ filterSet }) => filterSet === set.name);
      return [set.name, sapFilter(set, own)];
    }),
  );
  for (const side of sides)
    directory.services.forget(side, (heard) => !directory.passes(side, 'sapInputFilter', heard));
  directory.services.configure(
    config.list('sapServices').map(({ serviceType: type, name, network, node, socket, hops }) => {
      return { type, name, network, node: Number.parseInt(node.replaceAll(':', ''), 16), socket, hops };
    }),
  );
}
