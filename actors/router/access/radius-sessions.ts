import type { Clock } from '../../../machines/stage.js';
import type { Radius } from '../../providers/radius.js';
import type { Logical } from '../logical/logical.js';
import { TIMED_OUT } from '../logical/policy.js';

const LONGEST_TIMER = 2 ** 31 - 1;

/** Keeps the account of each connection that RADIUS has let in, and ends it at its Session-Timeout. */
export class RadiusSessions {
  private readonly endings = new Map<Logical, () => void>();

  constructor(
    private readonly radius: Radius,
    private readonly clock: Clock,
  ) {}

  up(connection: Logical): void {
    const { clock } = this;
    const { grant, login } = connection;
    const { bundle } = connection.carrier;
    if (!grant || !login || !bundle || this.endings.has(connection)) return;
    const address = connection.snapshot.remoteAddress ?? '';
    const session = this.radius.session({ ...bundle.first.caller(login), address, class: grant.class });
    const startedAt = clock.now();
    let timer: unknown;
    const expireAfter = (left: number): void => {
      if (left > 0) timer = clock.setTimeout(() => expireAfter(left - LONGEST_TIMER), Math.min(left, LONGEST_TIMER));
      else void connection.hangUp({ cause: 'session-timeout', detail: "RADIUS's Session-Timeout has passed" });
    };
    if (grant.sessionTimeout) expireAfter(grant.sessionTimeout * 1000);
    this.endings.set(connection, () => {
      const { end, bytesSent, bytesReceived } = connection.snapshot;
      const cause = end?.detail === TIMED_OUT.detail ? 'idle-timeout' : (end?.cause ?? 'crashed');
      clock.clearTimeout(timer);
      session.end({ cause, seconds: Math.round((clock.now() - startedAt) / 1000), bytesSent, bytesReceived });
    });
  }

  ended(connection: Logical): void {
    this.endings.get(connection)?.();
    this.endings.delete(connection);
  }
}
