import {
  BROWSING,
  StompConnection,
  type BrowsingRules,
  type Dialect,
  type QueueState,
  type StompConnectionOptions,
} from '../engine/internal.js';
import { QueueInspector } from '../messaging/queue-inspector.js';
import { quote, StompError } from '../protocol/error.js';
import { toDestination, type StompListOptions } from './options.js';
import { PipelinedSender } from './pipelined-sender.js';
import { QueueReader } from './queue-reader.js';

/** The engine's highest. A dead letter that could not be read could not be dropped either. */
const MAX_FRAME_SIZE = 2 ** 30;

/** A dead-letter queue that is being read, and the means to write to its broker. */
export interface OpenQueue {
  /** What the queue is called in messages to the user. */
  readonly label: string;
  /** The address that the user's name for the queue stands for. */
  readonly name: string;
  /** The address that is read. It differs from `name` if the broker knows the queue by another name. */
  readonly address: string;
  /** What the broker told about the queue before it was read. */
  readonly state: QueueState;
  readonly dialect: Dialect;
  readonly rules: BrowsingRules;
  readonly reader: QueueReader;
  readonly sender: PipelinedSender;
  readonly inspector: QueueInspector;
}

export async function openQueue(
  given: string,
  { connection: connectionOptions, signal }: StompListOptions,
): Promise<OpenQueue> {
  if (typeof given !== 'string' || given === '') throw notAQueue(String(given));
  const options: StompConnectionOptions = {
    maxFrameSize: MAX_FRAME_SIZE,
    ...connectionOptions,
    // A broker may admit each `client-id` only once, and an operation opens several connections.
    connectHeaders: { ...connectionOptions?.connectHeaders, 'client-id': undefined },
    // Without receipts, an ack could not wait for its copy.
    receipts: true,
  };
  const connection = await StompConnection.connect({ ...options, reconnect: false }, { signal });
  try {
    const dialect = connection.dialect!;
    const name = dialect.requeueAddress(toDestination(given, options));
    if (name === undefined) throw notAQueue(given);
    const label = options.namespace === undefined ? given : toDestination(given, options);
    const rules = BROWSING[dialect.name];
    const inspector = new QueueInspector(connection, options, rules);

    const state = await inspector.stateOf(name, !given.startsWith('/'));
    if (state.exists === false) throw missingQueue(label);
    const { address = name } = state;
    const reader = new QueueReader(connection, address, rules);
    await reader.addWindow();
    return {
      label,
      name,
      address,
      state,
      dialect,
      rules,
      reader,
      sender: new PipelinedSender(options),
      inspector,
    };
  } catch (error) {
    await connection.close();
    throw error;
  }
}

function notAQueue(name: string): StompError {
  const message = `${quote(name)} is not the name of one queue. Give one such as /queue/orders.dlq.`;
  return new StompError('STOMP_INVALID_OPTION', message);
}

function missingQueue(name: string): StompError {
  const message =
    `The queue ${quote(name)} does not exist. Check its name; ` +
    'a dead-letter queue is only created by its first dead letter.';
  return new StompError('STOMP_REFUSED', message);
}
