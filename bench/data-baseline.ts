// The baseline's controller, on a worker: the same route as the runtime's, with one postMessage and one machine event
// for each of a block's five messages (request, frame, confirmation, indication, response).

import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { createActor, setup } from 'xstate';
import { dataConfirmation, dataHandle } from '../wire/capi/data.js';
import { header } from '../wire/capi/header.js';
import { Subcommand } from '../wire/capi/table.js';

/** The cheapest event that XState has: no guard, no target, one action. */
export function eventPerMessage(handle: (message: Uint8Array) => void): (message: Uint8Array) => void {
  const machine = setup({ types: { events: {} as { type: 'MESSAGE'; message: Uint8Array } } }).createMachine({
    initial: 'active',
    states: { active: { on: { MESSAGE: { actions: ({ event }) => handle(event.message) } } } },
  });
  const actor = createActor(machine).start();
  return (message) => actor.send({ type: 'MESSAGE', message });
}

function runController(application: MessagePort, line: MessagePort): void {
  const fromApplication = (message: Uint8Array): void => {
    if (header.subcommand(message) !== Subcommand.REQ) return;
    line.postMessage(message);
    const [applId, number, ncci] = [header.applId(message), header.messageNumber(message), header.address(message)];
    application.postMessage(dataConfirmation(applId, number, ncci, dataHandle(message), 0).slice());
  };
  const fromLine = (frame: Uint8Array): void => {
    header.setSubcommand(frame, Subcommand.IND);
    application.postMessage(frame);
  };
  application.on('message', eventPerMessage(fromApplication));
  line.on('message', eventPerMessage(fromLine));
  application.postMessage('ready');
}

if (parentPort) runController(parentPort, workerData.line);
