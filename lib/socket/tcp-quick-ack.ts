/**
 * A peer that leaves Nagle's algorithm on holds its next frame until TCP has acknowledged the last one. Our
 * kernel delays that by 40 ms, unless it can go with data. So a read that nothing answers is answered with a
 * line end, which STOMP allows between frames.
 */
export class TcpQuickAck {
  private isUnanswered = false;
  private isScheduled = false;

  constructor(
    private readonly expectsMore: () => boolean,
    private readonly writeLineEnd: () => void,
  ) {}

  noteRead(chunk: Buffer): void {
    // A heart-beat is not answered, which keeps an idle connection quiet.
    if (chunk.length === 1 && chunk[0] === 0x0a) return;
    this.isUnanswered = true;
    if (this.isScheduled) return;
    this.isScheduled = true;
    // By then, any frame that the read has caused has been written.
    setImmediate(this.answerIfNeeded);
  }

  noteWrite(): void {
    this.isUnanswered = false;
  }

  private readonly answerIfNeeded = (): void => {
    this.isScheduled = false;
    if (this.isUnanswered && this.expectsMore()) this.writeLineEnd();
    this.isUnanswered = false;
  };
}
