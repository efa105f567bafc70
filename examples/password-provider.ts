// Supplies PPP passwords from the environment, so that the configuration holds none.
//   PASSWORD_alice=s3cret npx tsx examples/password-provider.ts [STATE_FOLDER]
import { type AVMNW_PASSWORDCALLBACK, createNwApi } from 'capitan/nw';

const supply: AVMNW_PASSWORDCALLBACK<NodeJS.ProcessEnv> = (passwords, query) => {
  // A query for user names comes with the stored ones, which can stay.
  if (query.bUsernameQuery) return;
  console.log(`asked for the password of ${JSON.stringify(query.szTargetName)}`);
  query.p.szPassword = passwords[`PASSWORD_${query.szTargetName}`];
};

const nw = createNwApi({ stateDir: process.argv[2] });
await nw.AVMNW_Register();
const { value: semaphore, message } = await nw.AVMNW_PasswordProvider_Register(true, 0);
if (!semaphore) throw new Error(message);
process.once('SIGINT', () => void nw.AVMNW_Unregister());
console.log('providing passwords; Ctrl-C stops');

// Not awaited, so that a slow answer holds up no other.
while (await semaphore.wait()) void nw.AVMNW_PasswordProvider_Callback(process.env, supply);
