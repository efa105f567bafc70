import type { Clock } from '../../../machines/stage.js';
import type { Radius } from '../../providers/radius.js';
import type { Logical } from '../logical/logical.js';

/** Keeps the account of each connection that RADIUS has let in, and ends it at its Session-Timeout. */
export class RadiusSessions {
  private readonly endings = new Map<Logical, () => void>();

  constructor(
    private readonly radius: Radius,
    private readonly clock: Clock,
  ) {}

  up(connection: Logical): void {
    const { clock } = this;
    const { grant, login, bundle } = connection;
    if (!grant || !login || !bundle || this.endings.has(connection)) return;
    const address = connection.snapshot.remoteAddress ?? '';
    const session = this.radius.session({ ...bundle.first.caller(login), address, class: grant.class });
    const startedAt = clock.now();
    const expire = (): void =>
      void connection.hangUp({ cause: 'session-timeout', detail: "RADIUS's Session-Timeout has passed" });
    // A timer holds 24 days at most.
    const timer = grant.sessionTimeout && clock.setTimeout(expire, Math.min(grant.sessionTimeout * 1000, 2 ** 31 - 1));
    this.endings.set(connection, () => {
      const { end, bytesSent, bytesReceived } = connection.snapshot;
      const cause = end?.cause === 'short-hold' ? 'idle-timeout' : (end?.cause ?? 'crashed');
      if (timer) clock.clearTimeout(timer);
      session.end({ cause, seconds: Math.round((clock.now() - startedAt) / 1000), bytesSent, bytesReceived });
    });
  }

  ended(connection: Logical): void {
    this.endings.get(connection)?.();
    this.endings.delete(connection);
  }
}
