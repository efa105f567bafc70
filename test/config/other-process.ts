// A second process on a store. It opens it, says so, and begins its task at the first line of input.
import { once } from 'node:events';
import { openDatabase } from '../../config/database.js';

const [task, options] = process.argv.slice(2);
const database = await openDatabase({ ...JSON.parse(options), warn() {} });
console.log('open');
await once(process.stdin, 'data');

if (task === 'lock') {
  console.log((await database.lock()) ? 'locked' : 'busy');
  await once(process.stdin, 'end');
} else if (task === 'count') {
  for (let turn = 0; turn < 15; turn++) {
    await database.transaction((draft) => draft.update('product', draft.product, { mru: draft.product.mru + 1 }));
  }
} else {
  for (;;) {
    const comment = `${Number(database.get('users', 'user0').comment) + 1}`;
    await database.import({ users: database.list('users').map(({ name }) => ({ name, comment })) });
    console.log(comment);
  }
}
await database.close();
process.stdin.destroy();
