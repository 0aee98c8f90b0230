import { Duplex } from 'node:stream';

/** Records what reaches the wire, one entry for each system call. */
export class FakeStream extends Duplex {
  readonly writes: (string | Buffer)[][] = [];
  private stalled: (() => void)[] | undefined;

  constructor() {
    super({ decodeStrings: false });
  }

  get written(): string {
    return this.writes.flat().join('');
  }

  /** Writes stay unfinished until `flow`. */
  stall(): void {
    this.stalled = [];
  }

  flow(): void {
    const { stalled = [] } = this;
    this.stalled = undefined;
    for (const finish of stalled) finish();
  }

  override _read(): void {}

  override _writev(chunks: { chunk: string | Buffer }[], finish: () => void): void {
    this.writes.push(chunks.map(({ chunk }) => chunk));
    if (this.stalled) this.stalled.push(finish);
    else finish();
  }
}
