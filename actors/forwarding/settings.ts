import type { ConfigChange } from '../../config/database.js';
import type { ConfigView } from '../../config/reader.js';
import { parsePorts } from '../../config/schema/values.js';
import type { ConfigObject, ObjectType } from '../../config/schema.js';
import { FilterSet, type Verdict } from '../../machines/forwarding/filters.js';
import type { ForwardRule } from '../../machines/forwarding/masquerade.js';
import { type Address, parseAddress, parseIpv6Address } from '../../wire/ip/address.js';
import { type IpPacket, Protocol } from '../../wire/ip/packet.js';
import type { PlaneStatus } from './contract.js';

/** Without `changes`, everything is new. */
export function touches(changes: readonly ConfigChange[] | undefined, ...types: ObjectType[]): boolean {
  return changes?.some(({ type }) => types.includes(type)) ?? true;
}

export function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item)) ?? [];
    groups.set(keyOf(item), group);
    group.push(item);
  }
  return groups;
}

/** The configuration that all connections share, in the form that a packet needs. */
export class Settings {
  product: ConfigObject<'product'>;
  /** The product's, of both families. */
  addresses: readonly Address[] = [];
  private filters = new Map<string, FilterSet>();
  private forwards = new Map<string, ConfigObject<'ipMasqForwardRules'>[]>();

  constructor(private readonly config: ConfigView) {
    this.product = config.product;
  }

  get hits(): PlaneStatus['filters'] {
    return Object.fromEntries([...this.filters].map(([name, set]) => [name, set.hits]));
  }

  follow(changes: readonly ConfigChange[] | undefined): void {
    const { config } = this;
    this.product = config.product;
    const { ipAddress = '', ipv6Address = '' } = this.product;
    this.addresses = [parseAddress(ipAddress), parseIpv6Address(ipv6Address)].filter((own) => own !== undefined);
    if (touches(changes, 'ipFilterSets', 'ipFilterRules')) this.readFilters();
    if (touches(changes, 'ipMasqForwardSets', 'ipMasqForwardRules')) {
      this.forwards = groupBy(config.list('ipMasqForwardRules'), ({ forwardSet }) => forwardSet);
    }
  }

  /** A set that is gone lets nothing through: a connection can outlive the user that named it. */
  judge(filterSet: string | undefined, packet: IpPacket): Verdict {
    return filterSet === undefined ? 'accept' : (this.filters.get(filterSet)?.judge(packet) ?? 'drop');
  }

  forwardRules(forwardSet = ''): ForwardRule[] {
    return (this.forwards.get(forwardSet) ?? []).flatMap((rule) => {
      const [ports, address] = [parsePorts(rule.ports), parseAddress(rule.ipAddress)];
      if (!ports || address === undefined) return [];
      return { protocol: Protocol[rule.protocol], ...ports, address, port: rule.internalPort ?? ports.first };
    });
  }

  private readFilters(): void {
    const rules = groupBy(this.config.list('ipFilterRules'), ({ filterSet }) => filterSet);
    const before = this.filters;
    this.filters = new Map();
    for (const { name, defaultAction } of this.config.list('ipFilterSets')) {
      const set = before.get(name) ?? new FilterSet();
      set.configure(defaultAction, rules.get(name) ?? []);
      this.filters.set(name, set);
    }
  }
}
