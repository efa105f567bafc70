import { mkdir } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { connectToHolder, hasCode, tryLock } from '../config/store/folder-lock.js';
import type { Log } from '../machines/stage.js';
import { EnvelopeReader, encodeEnvelope } from '../wire/envelope.js';
import {
  type Asking,
  type Envelope,
  type Invocation,
  Rpc,
  type Service,
  Services,
  stub,
  type Telling,
} from './threads/rpc.js';

const MAX_CLIENTS = 256;
/** Unsent bytes past which `hasRoom` is false, and past four times which the other side is cut off. */
const BACKLOG_LIMIT = 8 * 2 ** 20;

/** A connection to another process, or thread, over a socket in a folder that only its owner can enter. */
export class LocalPeer {
  readonly services = new Services();
  /** Resolves when either side has closed. */
  readonly closed: Promise<void>;
  private readonly rpc: Rpc;

  constructor(
    private readonly socket: Socket,
    name: string,
    log: Log,
  ) {
    const reader = new EnvelopeReader();
    this.rpc = new Rpc((envelope) => this.write(envelope), this.services, log);
    socket.on('data', (chunk: Buffer) => {
      const values = reader.push(chunk);
      if (values instanceof Error || !values.every(isEnvelope)) return void socket.destroy();
      for (const envelope of values) this.rpc.receive(envelope);
    });
    // The close that follows says all there is to say.
    socket.on('error', () => {});
    this.closed = new Promise((resolve) => {
      const onClose = (): void => {
        this.rpc.close(new Error(`the ${name} has gone`));
        resolve();
      };
      if (socket.closed) onClose();
      else socket.on('close', onClose);
    });
  }

  get isClosed(): boolean {
    return this.socket.destroyed;
  }

  get hasRoom(): boolean {
    return this.socket.writableLength < BACKLOG_LIMIT;
  }

  ask<Methods>(service: Service<Methods>): Asking<Methods> {
    return stub(service, (call) => this.invoke(call));
  }

  invoke(call: Invocation): Promise<unknown> {
    return this.rpc.ask(call);
  }

  tell<Methods>(service: Service<Methods>): Telling<Methods> {
    return stub(service, (call) => this.rpc.tell(call));
  }

  /** Lets the process end while this is open. */
  unref(): void {
    this.socket.unref();
  }

  /** What has been written to the system's buffer still arrives. */
  close(): void {
    this.socket.destroy();
  }

  private write(envelope: Envelope): void {
    const frame = encodeEnvelope(envelope);
    if (this.socket.writableLength > 4 * BACKLOG_LIMIT) this.socket.destroy();
    this.socket.write(frame, () => frame.fill(0));
  }
}

export interface LocalServer {
  close(): Promise<void>;
}

/** Serves under `name` in the folder, unless a living process does. The name is free again when this process dies. */
export async function serveLocally(
  folder: string,
  name: string,
  log: Log,
  onPeer: (peer: LocalPeer) => void,
): Promise<LocalServer | undefined> {
  const peers = new Set<LocalPeer>();
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch((error: NodeJS.ErrnoException) => {
    const why = error.code === 'EEXIST' ? 'a file has that name' : error.message;
    throw new Error(`cannot make the folder ${folder}: ${why}`, { cause: error });
  });
  const lock = await tryLock(folder, name, (socket) => {
    if (peers.size >= MAX_CLIENTS) return void socket.destroy();
    const peer = new LocalPeer(socket, 'client', log);
    peers.add(peer);
    void peer.closed.then(() => peers.delete(peer));
    onPeer(peer);
  });
  const close = async (): Promise<void> => {
    await lock?.release();
    for (const peer of peers) peer.close();
  };
  return lock && { close };
}

/** Undefined if nobody serves under that name. */
export async function connectLocally(folder: string, name: string, log: Log): Promise<LocalPeer | undefined> {
  const socket = await connectToHolder(folder, name).catch((error: unknown) => {
    // The holder has died with the connection in its backlog.
    if (!hasCode(error, 'ECONNRESET')) throw error;
  });
  return socket ? new LocalPeer(socket, name.replaceAll('-', ' '), log) : undefined;
}

function isEnvelope(value: unknown): value is Envelope {
  return typeof value === 'object' && value !== null && 'kind' in value;
}
