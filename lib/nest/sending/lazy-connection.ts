import { StompConnection, type StompConnectionOptions } from '../../engine/internal.js';
import { withPropagatedHeaders } from '../../messaging/propagation.js';
import { TransactionScope } from './transaction-scope.js';

/** A connection that is opened on first use, and again on the next use after it has given up. */
export class LazyConnection {
  current: StompConnection | undefined;

  constructor(
    private readonly options: StompConnectionOptions,
    private readonly onCreated: (connection: StompConnection) => void,
  ) {}

  /** It may still be connecting; what is sent meanwhile waits in it. */
  get(): StompConnection {
    return (this.current ??= this.createDetached());
  }

  async close(gracePeriod?: number): Promise<void> {
    const { current } = this;
    this.current = undefined;
    await current?.closeWithin(gracePeriod);
  }

  /** The socket and its timers outlive the handler that happens to use them first. */
  private createDetached(): StompConnection {
    return TransactionScope.outside(() => withPropagatedHeaders(undefined, () => this.create()));
  }

  private create(): StompConnection {
    const connection = new StompConnection(this.options);
    connection.on('close', () => {
      if (this.current === connection) this.current = undefined;
    });
    this.onCreated(connection);
    // A failure reaches everyone who has sent something meanwhile.
    connection.open().catch(() => undefined);
    return connection;
  }
}
