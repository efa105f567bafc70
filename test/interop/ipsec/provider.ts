// An IPsec provider on the NW API: node provider.ts STATE_DIR SECRETS_AS_JSON. It prints each query.
import { createNwApi } from '../../../api/nw/index.js';

const [stateDir, json] = process.argv.slice(2);
const { key, username, passwords = {} } = JSON.parse(json);
const nw = createNwApi({ stateDir });
await nw.AVMNW_Register();
const { value: semaphore } = await nw.AVMNW_IPSecProvider_Register(true, 0);
console.log('registered');
while (await semaphore.wait()) {
  void nw.AVMNW_IPSecProvider_Callback(null, (_, query) => {
    if ('u' in query) query.u.szUsernameOutbound = username;
    else {
      console.log(
        `asked for ${query.bXAuth ? `the password of ${query.szUsername}` : `the key of ${query.szPeerName}`}`,
      );
      query.p.szPassword = query.bXAuth ? passwords[query.szUsername] : key;
    }
  });
}
