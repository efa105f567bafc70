import type { SerialPort } from 'serialport';

/** The optional package's class. Open ports with it on a main thread only. */
export async function loadSerialPort(): Promise<typeof SerialPort> {
  const loaded = await import('serialport').catch((error: unknown) => {
    throw new Error('serial ports need the optional package: npm install serialport', { cause: error });
  });
  return loaded.SerialPort;
}
