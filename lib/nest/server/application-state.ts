import { Emitter } from '../../common/emitter.js';

/** How long a started server waits for the start-up hooks to begin. Some applications never call `init()`. */
const INIT_WAIT_MS = 2000;

type Phase = 'created' | 'initializing' | 'ready' | 'exiting';

/** Where a Nest application is in its life. A hybrid one may start its microservices before its start-up hooks. */
export class ApplicationState extends Emitter<{ change: () => void }> {
  private phase: Phase = 'created';

  get isInitializing(): boolean {
    return this.phase === 'created' || this.phase === 'initializing';
  }

  /** True once a signal is ending the process. */
  get isExiting(): boolean {
    return this.phase === 'exiting';
  }

  enter(phase: Phase): void {
    this.phase = phase;
    this.emit('change');
  }

  onServerStarted(): void {
    if (this.phase === 'created')
      setTimeout(() => this.phase === 'created' && this.enter('ready'), INIT_WAIT_MS).unref();
  }
}
