// A data plane in a process of its own, for a network namespace. Its parent is its router and its line.

import { DataPlane } from '../../../actors/forwarding/data-plane.js';
import { systemClock } from '../../../actors/time.js';
import { openDatabase } from '../../../config/database.js';
import { Stage } from '../../../machines/stage.js';

const print = (...parts) => process.stdout.write(`${JSON.stringify(parts)}\n`);
const config = await openDatabase({ warn: print });
await config.import(JSON.parse(process.argv[2]));
const plane = new DataPlane(config, new Stage(systemClock, print), {
  demand: (_, why) => process.send({ demand: why }),
  deliver: () => print('delivered'),
});
await plane.start();

let port;
const commands = {
  open(type, name, addresses, mtu) {
    port = plane.open(1, { type, object: config.get(type, name) }, addresses);
    port.setLine({ mtu, send: (packet) => process.send({ packet: packet.slice() }) || true });
  },
  receive: (packet) => port.receive(packet),
  hangUp: () => port.close(),
  dialFailed: (name) => plane.dialFailed(name),
  import: (document) => config.import(document, { replace: true }),
  close: () => plane.close(),
};
process.on('message', ([command, ...args]) => commands[command](...args));
process.on('disconnect', () => process.exit());
print('ready');
