import { parsePorts } from '../../config/schema/values.js';
import type { ConfigObject } from '../../config/schema.js';
import { contains, isMulticast, parsePrefix } from '../../wire/ip/address.js';
import { hasPorts, type IpPacket, Protocol, TcpFlag, tcpFlags } from '../../wire/ip/packet.js';

type RuleSettings = ConfigObject<'ipFilterRules'>;
export type Verdict = RuleSettings['action'];
type Test = (packet: IpPacket) => boolean;

interface Rule {
  readonly settings: RuleSettings;
  readonly tests: readonly Test[];
  hits: number;
}

/** Ordered rules, of which the first that matches decides. It must be given whole datagrams. */
export class FilterSet {
  private defaultAction: Verdict = 'drop';
  private rules: Rule[] = [];
  private unmatched = 0;

  get hits(): { rules: Record<string, number>; unmatched: number } {
    const rules = Object.fromEntries(this.rules.map(({ settings, hits }) => [settings.name, hits]));
    return { rules, unmatched: this.unmatched };
  }

  /** A rule that it had before keeps its count. */
  configure(defaultAction: Verdict, rules: readonly RuleSettings[]): void {
    const hits = new Map(this.rules.map((rule) => [rule.settings.id, rule.hits]));
    this.defaultAction = defaultAction;
    this.rules = rules.map((settings) => ({ settings, tests: testsOf(settings), hits: hits.get(settings.id) ?? 0 }));
  }

  judge(packet: IpPacket): Verdict {
    const rule = this.rules.find(({ tests }) => tests.every((test) => test(packet)));
    if (rule) rule.hits++;
    else this.unmatched++;
    return rule?.settings.action ?? this.defaultAction;
  }
}

function testsOf(rule: RuleSettings): Test[] {
  const tests: Test[] = [];
  if (rule.protocol !== 'any') {
    const numbers: number[] = rule.protocol === 'icmp' ? [Protocol.icmp, Protocol.icmpv6] : [Protocol[rule.protocol]];
    tests.push(({ protocol }) => numbers.includes(protocol));
  }
  for (const end of ['source', 'destination'] as const) {
    const [network, ports] = [parsePrefix(rule[end] ?? ''), parsePorts(rule[`${end}Ports`] ?? '')];
    const port = `${end}Port` as const;
    if (network) tests.push((packet) => contains(network, packet[end]));
    if (ports) tests.push((packet) => ports.first <= packet[port] && packet[port] <= ports.last);
  }
  if (rule.established) tests.push((packet) => (tcpFlags(packet) & (TcpFlag.ACK | TcpFlag.RST)) !== 0);
  return tests;
}

export type Switches = Pick<ConfigObject<'targets'>, 'netBiosFilter' | 'snmpFilter' | 'ipMulticastFilter'>;

/** The switch that drops this packet, if any does. */
export function switchAgainst(packet: IpPacket, switches: Switches): 'netbios' | 'snmp' | 'multicast' | undefined {
  if (switches.netBiosFilter && usesPort(packet, 137, 139)) return 'netbios';
  if (switches.snmpFilter && usesPort(packet, 161, 162)) return 'snmp';
  return switches.ipMulticastFilter && isMulticast(packet.destination) ? 'multicast' : undefined;
}

function usesPort({ protocol, sourcePort, destinationPort }: IpPacket, first: number, last: number): boolean {
  return hasPorts(protocol) && [sourcePort, destinationPort].some((port) => first <= port && port <= last);
}
