import type { Route } from '../../wire/ipx/rip.js';
import type { Service } from '../../wire/ipx/sap.js';
import type { SapFilter } from './sap-filter.js';
import type { Side } from './side.js';
import { Table } from './table.js';

/** Its hops and ticks are those that we advertise, and so count this router. */
export interface KnownRoute<S extends Side> extends Route {
  /** Undefined for the network of those who dial in, who have a side each. */
  readonly side: S | undefined;
  /** The node that has advertised it. */
  readonly router?: number;
}

export interface KnownService<S extends Side> extends Service {
  /** Where it was heard, and from which node. Neither, if it is configured. */
  readonly side?: S;
  readonly router?: number;
}

export function byDistance(a: Route, b: Route): number {
  return a.ticks - b.ticks || a.hops - b.hops;
}

/** The networks and services that the router knows, and which of them each side may be told. */
export class Directory<S extends Side> {
  readonly routes: Table<S, KnownRoute<S>>;
  readonly services: Table<S, KnownService<S>>;
  filters: ReadonlyMap<string | undefined, SapFilter> = new Map();

  constructor(onChange: () => void) {
    this.routes = new Table<S, KnownRoute<S>>(({ network }) => network, byDistance, onChange);
    this.services = new Table<S, KnownService<S>>(
      ({ type, name }) => `${type} ${name.toUpperCase()}`,
      (a, b) => a.hops - b.hops,
      onChange,
    );
  }

  passes(side: S, filter: 'sapInputFilter' | 'sapOutputFilter', service: Service): boolean {
    return this.filters.get(side.settings[filter])?.(service) ?? true;
  }

  /** Split horizon: a side hears nothing of what lies its own way. */
  routesFor(audience: S): KnownRoute<S>[] {
    return [...this.routes.best.values()].filter(
      ({ side, network }) => side !== audience && network !== audience.network,
    );
  }

  /** A service without a route is of no use to anyone. */
  servicesFor(audience: S): KnownService<S>[] {
    return [...this.services.best.values()].filter((service) => {
      const route = this.routes.best.get(service.network);
      const isItsOwn = service.side === audience || (route?.side === audience && !audience.isLan);
      return route && !isItsOwn && this.passes(audience, 'sapOutputFilter', service);
    });
  }

  /** Undefined too if the audience has such a server of its own, which will answer for itself. */
  nearest(audience: S, type: number): Service | undefined {
    const all = [...this.services.best.values()];
    if (all.some((service) => service.type === type && service.side === audience)) return undefined;
    const ticks = ({ network }: Service): number => this.routes.best.get(network)?.ticks ?? 0;
    const candidates = this.servicesFor(audience).filter((service) => service.type === type);
    return candidates.sort((a, b) => ticks(a) - ticks(b) || a.hops - b.hops)[0];
  }

  forget(side: S): void {
    this.routes.forget(side);
    this.services.forget(side);
  }
}
