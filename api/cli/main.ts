#!/usr/bin/env node
import { Command } from 'commander';
import { escapeControls } from '../../actors/log.js';
import { errorText } from '../../machines/stage.js';
import { VERSION } from '../version.js';
import { addCalls } from './calls.js';
import { addConfig } from './config.js';
import { addDecode } from './decode.js';
import { addDemo } from './demo/command.js';
import { addDevices } from './devices.js';
import { addHosts } from './hosts.js';
import { examples } from './options.js';
import { addPki } from './pki.js';
import { addServe } from './serve.js';
import { addSteering } from './steer.js';
import { addTrace } from './trace.js';

const program = new Command('capitan')
  .description('An ISDN runtime: CAPI 2.0 dispatcher, drivers, PPP router and access server.')
  .version(VERSION)
  .showHelpAfterError('(--help shows the options and examples)')
  .addHelpText(
    'after',
    examples('capitan demo', 'capitan serve --config capitan.yaml', 'capitan status', 'capitan help serve'),
  );
for (const add of [
  addDemo,
  addServe,
  addSteering,
  addTrace,
  addHosts,
  addCalls,
  addConfig,
  addPki,
  addDevices,
  addDecode,
])
  add(program);

// A reader that has seen enough, such as `head`, is no failure, and must not stop a daemon.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

await program.parseAsync().catch((error: unknown) => {
  process.stderr.write(`capitan: ${escapeControls(errorText(error))}\n`);
  process.exitCode = 1;
});
