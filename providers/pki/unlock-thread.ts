import { parentPort, workerData } from 'node:worker_threads';
import { unlockHere } from './unlock.js';

parentPort?.postMessage(unlockHere(workerData.found, workerData.passphrase));
