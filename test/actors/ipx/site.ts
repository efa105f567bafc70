// A runtime in a process of its own, for a network namespace.

import { createRuntime } from '../../../api/index.js';

const log = ({ message, fields }) => process.stdout.write(`${message} ${JSON.stringify(fields)}\n`);
await createRuntime({ workers: 0, config: JSON.parse(process.argv[2]), log });
process.stdout.write('ready\n');
