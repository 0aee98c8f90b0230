#!/usr/bin/env node
import { main } from '../terminal/main.js';
import { runCommand } from './command/run.js';

main(runCommand);
