import type { FrameMeasures, UsualLimits } from '../../dialects/wire-rules.js';
import { CONFIRMED, type Ask } from '../../dialects/probing.js';
import type { StompHeaders } from '../../protocol/frame.js';

/** One limit of a broker, of which it is only known what it usually is, and what probes have shown. */
export class LearnedLimit {
  private refused = Infinity;
  private probe: Promise<void> | undefined;

  /** `slack` is how far the measure of a frame may be above that which is given to `learn`. */
  constructor(
    public accepted: number,
    private readonly slack: number,
    private readonly isRefused: (measure: number) => Promise<boolean>,
  ) {}

  /** Set while it is being found out whether the broker takes a frame of about this measure. */
  learn(measure: number): Promise<void> | undefined {
    const most = measure + this.slack;
    if (most <= this.accepted || most >= this.refused) return undefined;
    return (this.probe ??= this.isRefused(most).then((isRefused) => {
      if (isRefused) this.refused = most;
      else this.accepted = most;
      this.probe = undefined;
    }));
  }

  refuses(measure: number): boolean {
    return measure > this.accepted && measure + this.slack >= this.refused;
  }
}

/**
 * Tells whether the broker refuses a frame of these measures. It does so by closing the socket, or by an ERROR that
 * names no receipt. Without an answer the result is false, and the real frame decides.
 */
export async function refusesFrame(
  ask: Ask,
  { probe }: UsualLimits,
  measures: FrameMeasures,
): Promise<boolean> {
  const headers: StompHeaders = { ...probe.headers, transaction: 'trial', ...CONFIRMED };
  headers['content-length'] = String(measures.bytes);
  for (let count = Object.keys(headers).length; count < measures.headers; count++) headers[`h${count}`] = '';
  // Not zeros: RabbitMQ ends any frame but a SEND at its first NUL.
  const body = Buffer.alloc(measures.bytes, ' ');
  const answer = await ask({ frames: [{ command: probe.command, headers, body }], ownLogin: {} });
  if (answer.outcome !== 'refused') return answer.outcome === 'closed';
  return answer.headers?.['receipt-id'] !== CONFIRMED.receipt;
}
