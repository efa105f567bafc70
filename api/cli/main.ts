#!/usr/bin/env node
import { run } from './program.js';

// A reader that has seen enough, such as `head`, is no failure, and must not stop a daemon.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

process.exitCode = await run(process.argv.slice(2));
