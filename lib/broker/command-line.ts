import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { integer } from '../common/option-checks.js';
import { messageOf } from '../protocol/error.js';
import type { StompBrokerOptions } from './options.js';

export const USAGE = `Usage: stomp-broker [options]

Runs a STOMP broker for development and tests. It stores nothing, and is not for production.

  -p, --port <port>             0 takes any free port (default 61613)
      --host <address>          the address to listen on (default 127.0.0.1)
      --ws-port <port>          also listen for WebSocket clients
      --tls-cert <file>         speak TLS only, with this PEM certificate
      --tls-key <file>            and this key
      --login <name>            admit only this login (default: everyone)
      --passcode <secret>         with this passcode
      --max-frame-size <bytes>  the largest frame (default 64 MiB)
      --max-memory <bytes>      the most to hold in messages (default 256 MiB)
  -h, --help                    print this text`;

const FLAGS = {
  port: { type: 'string', short: 'p' },
  host: { type: 'string' },
  'ws-port': { type: 'string' },
  'tls-cert': { type: 'string' },
  'tls-key': { type: 'string' },
  login: { type: 'string' },
  passcode: { type: 'string' },
  'max-frame-size': { type: 'string' },
  'max-memory': { type: 'string' },
  help: { type: 'boolean', short: 'h' },
} as const;

type TextFlag = Exclude<keyof typeof FLAGS, 'help'>;
type Flags = Partial<Record<TextFlag, string>> & { help?: boolean };

/** The broker's options, from the arguments of the `stomp-broker` command. */
export function parseCommandLine(args: string[]): StompBrokerOptions | 'help' {
  const flags = readFlags(args);
  if (flags.help) return 'help';
  const webSocketPort = numberOf(flags, 'ws-port', 0, 65535);
  const pem = pairOf(flags, 'tls-cert', 'tls-key');
  const account = pairOf(flags, 'login', 'passcode');
  return {
    port: numberOf(flags, 'port', 0, 65535),
    host: flags.host,
    webSocket: webSocketPort !== undefined && { port: webSocketPort },
    tls: pem && { cert: readFileSync(pem[0]), key: readFileSync(pem[1]) },
    authenticate: account && (({ login, passcode }) => login === account[0] && passcode === account[1]),
    maxFrameSize: numberOf(flags, 'max-frame-size', 1),
    maxMemory: numberOf(flags, 'max-memory', 1),
  };
}

function readFlags(args: string[]): Flags {
  try {
    return parseArgs({ args, options: FLAGS }).values;
  } catch (cause) {
    throw new Error(`${messageOf(cause)}\nRun stomp-broker --help for the options.`, { cause });
  }
}

function numberOf(flags: Flags, name: TextFlag, min: number, max?: number): number | undefined {
  return flags[name] === undefined ? undefined : integer(min, max)(flags[name], `--${name}`);
}

function pairOf(flags: Flags, first: TextFlag, second: TextFlag): [string, string] | undefined {
  const [a, b] = [flags[first], flags[second]];
  if (a !== undefined && b !== undefined) return [a, b];
  if (a === undefined && b === undefined) return undefined;
  throw new Error(`Give both --${first} and --${second}, or neither.`);
}
