import { StompConnection } from '../engine/internal.js';
import { Codec } from '../messaging/codec.js';
import type { Terminal } from '../terminal/terminal.js';
import type { Command } from './command-line.js';

/** What each verb works with. */
export interface Client {
  readonly command: Command;
  readonly terminal: Terminal;
  readonly connection: StompConnection;
  readonly codec: Codec;
}

/** Fails at once if no broker answers. Once connected, it reconnects as an application does. */
export async function connect(command: Command, terminal: Terminal): Promise<Client> {
  const connection = new StompConnection({ ...command.connection, startTimeout: 0 });
  connection.on('error', (error) => terminal.tell(error.message));
  connection.onWarning((warning) => terminal.tell(warning));
  await connection.open({ signal: terminal.signal });
  const codec = new Codec(
    {
      options: { namespace: command.connection.namespace, bigIntegers: 'bigint' },
      engine: connection.settings,
    },
    { warnOnce: (problem, detail) => terminal.tell(`${problem}: ${detail}`) },
  );
  return { command, terminal, connection, codec };
}
