import type { Codec } from '../codec/codec.js';
import type { Emits } from '../emits.js';
import type { Reporter } from '../reporter.js';
import type { TransportSettings } from '../settings.js';
import type { Telemetry } from '../telemetry/telemetry.js';
import type { Publisher } from './publisher.js';
import type { StompContext } from './stomp.context.js';

/** Nest's processing hooks, which instrumentation sets. */
export interface ProcessingHooks {
  start?: (context: StompContext, run: () => Promise<unknown>) => unknown;
  end?: (context: StompContext) => void;
}

/** What a listening server shares with all of its consumers. */
export interface Host {
  readonly settings: TransportSettings;
  readonly codec: Codec;
  readonly publisher: Publisher;
  readonly emits: Emits;
  readonly reporter: Reporter;
  readonly telemetry: Telemetry;
  readonly hooks: ProcessingHooks;
}
