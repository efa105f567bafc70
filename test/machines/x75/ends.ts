import { Stage } from '../../../machines/stage.js';
import { X75Link } from '../../../machines/x75/link.js';
import { SimulatedClock } from '../../support/clock.js';

export function createStage() {
  const clock = new SimulatedClock();
  const logged = [];
  return {
    clock,
    logged,
    stage: new Stage(clock, (level, message, fields) => logged.push({ level, message, ...fields })),
  };
}

/** A link whose host writes down what it is told. A test may replace any callback on `host`. */
export function createEnd(stage, settings = {}) {
  const end = { sent: [], told: [], received: [], acknowledged: 0, isBusy: false };
  end.host = {
    transmit: (frame) => end.sent.push(frame),
    offered: () => end.told.push('offered'),
    established: () => end.told.push('established'),
    wasReset: () => end.told.push('wasReset'),
    released: (cause) => end.told.push(cause),
    canReceive: () => !end.isBusy,
    received: (data) => end.received.push(data),
    acknowledged: (count) => (end.acknowledged += count),
  };
  const complete = { addressA: 3, addressB: 1, modulo: 8, window: 7, role: 'dte', ...settings };
  end.link = new X75Link(stage, `x75/${complete.role}`, complete, end.host);
  return end;
}
