// Two virtual ISDN lines: one answers and echoes, the other calls it.
import { createRuntime } from 'capitan';

const controllers = [
  { number: 1, msn: '100' },
  { number: 2, msn: '200' },
];
const runtime = await createRuntime({ workers: 2, config: { controllers } });
await runtime.listen({ controller: 2 }, async (offer) => {
  const call = await offer.answer();
  call.pipe(call);
});
const call = await runtime.dial({ controller: 1, number: '200' });
call.end('Hello, ISDN\n');
for await (const chunk of call) process.stdout.write(chunk);
await runtime.close();
