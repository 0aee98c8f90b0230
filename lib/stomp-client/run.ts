import { EXIT_CODES, reportFailure } from '../terminal/exit-codes.js';
import type { CommandProcess } from '../terminal/main.js';
import { Terminal } from '../terminal/terminal.js';
import { bodiesOf } from './bodies.js';
import { connect, type Client } from './client.js';
import { parseCommandLine } from './command-line.js';
import { emit } from './emit.js';
import { send } from './send.js';
import { tail } from './tail.js';
import { USAGE } from './usage.js';

const COMMAND = { name: 'stomp-client', whenInterrupted: 'Interrupted.' };

/** Runs `stomp-client`, and resolves to its exit code. */
export async function runCommand(args: string[], process: CommandProcess): Promise<number> {
  const terminal = new Terminal(process);
  let client: Client | undefined;
  try {
    const command = parseCommandLine(args, process.env);
    if (command === 'help') {
      terminal.printLines(USAGE);
    } else if (command.verb === 'tail') {
      await tail((client = await connect(command, terminal)));
    } else {
      const reading = new AbortController();
      const bodies = bodiesOf(command, process.stdin, AbortSignal.any([process.signal, reading.signal]));
      client = await connect(command, terminal);
      await (command.verb === 'emit' ? emit(client, bodies, () => reading.abort()) : send(client, bodies));
    }
    return EXIT_CODES.done;
  } catch (error) {
    return reportFailure(error, terminal, COMMAND);
  } finally {
    await client?.connection.close();
  }
}
