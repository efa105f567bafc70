// A client in a process of its own. Each line of input is a call, as [name, ...inputs]; each line of output, a result.
import { createInterface } from 'node:readline';
import { createNwApi } from '../../../api/nw/index.js';

const nw = createNwApi(JSON.parse(process.argv[2]));
await nw.AVMNW_Register();
for await (const line of createInterface(process.stdin)) {
  const [name, ...inputs] = JSON.parse(line);
  const { result, value } = await nw[`AVMNW_${name}`](...inputs);
  console.log(`${result}`);
  // As a provider it hears of a query, but never answers.
  void value?.wait?.().then((isSignalled) => isSignalled && console.log('notified'));
}
