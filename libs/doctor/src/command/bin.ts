#!/usr/bin/env node
// Entities with legacy decorators need it before they load, and a config module seldom imports it.
import 'reflect-metadata';
import { runCommand } from './run-command.js';

const { status, output } = await runCommand(process.argv.slice(2));
// The user's modules may have left timers or sockets open, so the process ends as soon as it has spoken.
(status === 2 ? process.stderr : process.stdout).write(`${output}\n`, () => process.exit(status));
