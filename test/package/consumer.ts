// A user's program, compiled and run beside the installed package. It touches every entry point.
import { type Call, createRuntime, messageName, type Offer } from 'capitan';
import schema from 'capitan/config.schema.json' with { type: 'json' };
import { plciMachine } from 'capitan/machines';
import { AVMNW_OK, createNwApi, type NwApi } from 'capitan/nw';

const controllers = [
  { number: 1, msn: '100' },
  { number: 2, msn: '200' },
];
const runtime = await createRuntime({ workers: 1, config: { controllers } });
await runtime.listen({ controller: 2 }, async (offer: Offer) => {
  (await offer.answer()).end(messageName(0x02, 0x80));
});
const call: Call = await runtime.dial({ controller: 1, number: '200' });
for await (const chunk of call) console.log(String(chunk));

const nw: NwApi = createNwApi({ stateDir: 'state' });
const { result } = await nw.AVMNW_Register();
await nw.AVMNW_Unregister();
console.log(result === AVMNW_OK, 'P-0' in plciMachine.states, 'controllers' in schema.properties);

// The page's files are spread over this package and two others.
const { page } = await runtime.web();
const paths = (await (await fetch(page)).text()).match(/\/files\/[^"]+/g) ?? [];
const statuses = await Promise.all(paths.map(async (path) => (await fetch(new URL(path, page))).status));
console.log(...new Set(statuses));
await runtime.close();

// Never called: it shows that the types are real, and not `any`.
export async function mistakes(): Promise<void> {
  // @ts-expect-error
  await createRuntime({ config: { users: [{ name: 'a', inboundAuthentication: 'telepathy' }] } });
  // @ts-expect-error
  await runtime.dial({ controller: 'one', number: '200' });
  // @ts-expect-error
  await nw.AVMNW_Config_Lock('yes');
  // @ts-expect-error
  call.on('dtmf', (digits) => digits.toFixed());
  // @ts-expect-error
  call.on('close', () => {}).once('charge', (units) => units.trim());
}
