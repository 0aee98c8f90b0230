#!/usr/bin/env node
import { main } from '../terminal/main.js';
import { runCommand } from './run.js';

main(runCommand);
