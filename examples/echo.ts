// Two virtual ISDN lines: one answers and echoes, the other calls it.
import { createRuntime } from 'capitan';

const runtime = await createRuntime({ config: { controllers: [{ number: 1 }, { number: 2, msn: '200' }] } });
await runtime.listen({ controller: 2 }, async (offer) => {
  const call = await offer.answer();
  call.pipe(call);
});
const call = await runtime.dial({ controller: 1, number: '200' });
for await (const chunk of call.end('Hello, ISDN\n')) process.stdout.write(chunk);
await runtime.close();
