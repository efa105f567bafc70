import type { Login } from '../../../config/reader.js';
import type { Network } from '../../../machines/ppp/contract.js';
import type { Port } from '../../forwarding/contract.js';
import type { DataPlane } from '../../forwarding/data-plane.js';
import type { IpxPort } from '../../ipx/contract.js';
import type { IpxLoader } from '../../ipx/loader.js';
import { Lane } from '../../threads/mesh.js';

export interface Planes {
  readonly plane: DataPlane;
  readonly ipx: IpxLoader;
}

interface SharedLine {
  readonly mtu: number;
  send(packet: Uint8Array, lane: number): boolean;
}

/** A connection's places in the planes of IP and of IPX, which share its line. */
export class Ports {
  ip: Port | undefined;
  ipx: IpxPort | undefined;
  private line: SharedLine | undefined;

  constructor(
    private readonly planes: Planes,
    private readonly id: number,
  ) {}

  get lastActive(): number {
    return Math.max(this.ip?.lastActive ?? 0, this.ipx?.lastActive ?? 0);
  }

  get bytesSent(): number {
    return (this.ip?.bytesSent ?? 0) + (this.ipx?.bytesSent ?? 0);
  }

  get bytesReceived(): number {
    return (this.ip?.bytesReceived ?? 0) + (this.ipx?.bytesReceived ?? 0);
  }

  /** Follows what the bundle has negotiated. */
  update(login: Login, { local, remote, dns, hasIpv6, ipx }: Network): void {
    if (local === undefined || remote === undefined) {
      this.ip?.close();
      this.ip = undefined;
      if (login.type === 'targets') this.planes.plane.dialFailed(login.object.name);
    } else {
      const addresses = { local, remote, dns, hasIpv6 };
      this.ip?.update(addresses);
      this.ip ??= this.planes.plane.open(this.id, login, addresses);
    }
    this.ipx ??= this.planes.ipx.plane?.open(this.id, login);
    this.ipx?.update(ipx);
    if (this.line) this.setLine(this.line);
  }

  setLine(line: SharedLine | undefined): void {
    this.line = line;
    this.ip?.setLine(line && { mtu: line.mtu, send: (packet) => line.send(packet, Lane.TO_LINK) });
    this.ipx?.setLine(line && { mtu: line.mtu, send: (packet) => line.send(packet, Lane.IPX_TO_LINK) });
  }

  close(): void {
    this.ip?.close();
    this.ipx?.close();
  }
}
