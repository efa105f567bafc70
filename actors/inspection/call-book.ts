import { EventEmitter } from 'node:events';
import { Cause, describeInfo, reasonFor } from '../../wire/capi/info.js';
import type { ThreadContext } from '../context.js';
import type { ConnectionEnd } from '../ppp/services.js';
import type { CallEnding, CallSummary, History, Ladder, LadderStep } from './contract.js';
import { CALL_BOOK, type CallFacts, type CallNews } from './services.js';
import { isNormal } from './steps.js';

/** Ended calls that are kept, beside those in progress. */
export const KEPT_CALLS = 300;
/** A ladder keeps so many of its first steps, and as many of its latest. */
export const KEPT_STEPS = 100;

const ORDERLY = new Set(['local-request', 'peer-request', 'short-hold', 'not-needed', 'session-timeout']);

/** What only the router knows of a PPP link. */
export interface LinkFacts {
  readonly peer: string | undefined;
  readonly connection: number;
  /** It has passed authentication. */
  readonly isJoined: boolean;
}

interface BookEvents {
  connected: [call: CallFacts];
  ended: [call: CallFacts, end: CallEnding];
}

interface Page {
  readonly id: number;
  readonly thread: number;
  readonly steps: LadderStep[];
  facts: CallFacts;
  link?: LinkFacts;
  end?: CallEnding;
  omitted: number;
}

/** The calls of all threads. It always knows those in progress, and keeps the ended ones between `start` and `stop`. */
export class CallBook extends EventEmitter<BookEvents> implements History {
  private readonly open = new Map<string, Page>();
  private readonly closed = new Map<string, Page>();
  private lastId = 0;

  constructor(
    private readonly context: ThreadContext,
    private readonly describeLink: (link: number) => LinkFacts | undefined,
  ) {
    super();
    context.mesh.services.provide(CALL_BOOK, {
      news: (thread, news) => {
        for (const each of news) this.follow(thread, each);
      },
    });
    context.mesh.on('lost', (thread) => this.loseThread(thread));
  }

  get inProgress(): CallFacts[] {
    return [...this.open.values()].map(({ facts }) => facts);
  }

  start(): void {
    this.context.board.keepsHistory = true;
  }

  stop(): void {
    this.context.board.keepsHistory = false;
    this.closed.clear();
  }

  list(): CallSummary[] {
    return this.recorded.map((page) => this.summarise(page)).sort((a, b) => b.id - a.id);
  }

  get(id: number): Ladder | undefined {
    const page = this.recorded.find((each) => each.id === id);
    const omitted = page?.omitted ? { count: page.omitted, before: KEPT_STEPS } : undefined;
    return page && { ...this.summarise(page), steps: [...page.steps], omitted };
  }

  private get recorded(): Page[] {
    const pages = this.context.board.keepsHistory ? [...this.open.values(), ...this.closed.values()] : [];
    return pages.filter(({ facts }) => facts.isRecorded);
  }

  private summarise(page: Page): CallSummary {
    const { controller, plci, direction, callingNumber, calledNumber, startedAt, connectedAt, endedAt } = page.facts;
    const { peer, connection } = (page.end ? page.link : this.linkOf(page)) ?? {};
    const times = { startedAt, connectedAt, endedAt };
    const { id, end } = page;
    return { id, controller, plci, direction, callingNumber, calledNumber, peer, connection, ...times, end };
  }

  private linkOf({ facts: { link } }: Page): LinkFacts | undefined {
    return link === undefined ? undefined : this.describeLink(link);
  }

  private follow(thread: number, news: CallNews): void {
    const { key } = news;
    if ('step' in news) {
      const page = this.open.get(key) ?? this.closed.get(key);
      if (page && page.steps.push(news.step) > 2 * KEPT_STEPS) page.omitted += page.steps.splice(KEPT_STEPS, 1).length;
      return;
    }
    const known = this.open.get(key);
    const page = known ?? { id: ++this.lastId, thread, steps: [], facts: news, omitted: 0 };
    if (news.connectedAt !== known?.facts.connectedAt) this.emit('connected', news);
    page.facts = news;
    if (news.endedAt === undefined) this.open.set(key, page);
    else this.close(key, page);
  }

  private close(key: string, page: Page, end?: CallEnding): void {
    page.link = this.linkOf(page);
    page.end = end ?? endingOf(page.facts, page.link);
    this.open.delete(key);
    if (page.facts.isRecorded && this.context.board.keepsHistory) this.closed.set(key, page);
    const [oldest] = this.closed.keys();
    if (oldest && this.closed.size > KEPT_CALLS) this.closed.delete(oldest);
    this.emit('ended', page.facts, page.end);
  }

  private loseThread(thread: number): void {
    for (const [key, page] of this.open) {
      if (page.thread !== thread) continue;
      page.facts = { ...page.facts, endedAt: Date.now(), reason: reasonFor(Cause.TEMPORARY_FAILURE) };
      this.close(key, page, { cause: 'crashed', detail: `worker ${thread} died`, isFailure: true });
    }
  }
}

function endingOf({ linkEnd, reason = 0, isAnswered }: CallFacts, link: LinkFacts | undefined): CallEnding {
  if (linkEnd) {
    return { cause: linkEnd.cause, detail: linkEnd.detail, isFailure: hasFailed(linkEnd, link?.isJoined ?? false) };
  }
  const detail = reason === 0 ? (isAnswered ? 'hung up' : 'not answered') : describeInfo(reason);
  return { cause: isAnswered ? 'cleared' : 'call-failed', detail, isFailure: !isAnswered || !isNormal(reason) };
}

function hasFailed({ cause, reason, peerText = '' }: ConnectionEnd, isJoined: boolean): boolean {
  // Many peers just hang up when they are done.
  if (cause === 'line-lost') return !isJoined || !isNormal(reason);
  // Another Capitan gives its own cause.
  if (cause === 'peer-request') return !isJoined || (/^[a-z-]+$/.test(peerText) && !ORDERLY.has(peerText));
  return !ORDERLY.has(cause);
}
