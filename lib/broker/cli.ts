#!/usr/bin/env node
import { messageOf } from '../protocol/error.js';
import { StompBroker } from './broker.js';
import { parseCommandLine, USAGE } from './command-line.js';

async function main(): Promise<void> {
  const options = parseCommandLine(process.argv.slice(2));
  if (options === 'help') return console.log(USAGE);

  const broker = await StompBroker.start(options);
  // Once only, so that a second signal ends the process at once.
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void broker.close());
  for (const url of [broker.url, broker.webSocketUrl]) {
    if (url) console.log(`Listening on ${url}`);
  }
}

main().catch((error: unknown) => {
  console.error(`stomp-broker: ${messageOf(error)}`);
  process.exitCode = 1;
});
