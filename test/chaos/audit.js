import { StompConnection } from 'nestjs-stomp-transport/engine';
import { untilWhileProgressing } from './waiting.js';

/** How long nothing must happen before the books close: for late duplicates, and for missing events. */
const QUIET_MS = { balanced: 2000, unbalanced: 15_000 };

/**
 * Reads the outputs and dead letters into the ledger, straight from the broker, until the pipeline has run dry.
 * It comes after the last fault, so what it finds has also outlived the crashes of the broker.
 */
export async function audit(pipeline) {
  const { target, queues, ledger, feed, database, signal } = pipeline;
  const connection = await StompConnection.connect({ url: target.url });
  const options = { ack: 'client-individual', prefetch: 1000, headers: target.queueHeaders, signal };
  const read = (queue, enter) =>
    connection.subscribe(queue, options, (message) => {
      enter(message.json(), message.headers);
      message.ack();
    });
  const startedAt = performance.now();
  const isQuietFor = (ms) =>
    feed.isExhausted && performance.now() - Math.max(ledger.lastEntryAt, startedAt) > ms;
  const runDry = (isDry) => untilWhileProgressing('the pipeline to run dry', isDry, pipeline);
  try {
    await read(queues.output, (output) => ledger.enterOutput(output));
    await read(queues.deadLetter, (event, headers) =>
      ledger.enterDeadLetter(event, headers['x-error-message']),
    );
    const enterRows = async () => (await database?.ids())?.forEach((id) => ledger.enterRow(id));
    await runDry(() => isQuietFor(QUIET_MS.balanced));
    await enterRows();
    await runDry(() => isQuietFor(QUIET_MS[ledger.isBalanced ? 'balanced' : 'unbalanced']));
    if (!ledger.isBalanced) await enterRows();
  } finally {
    await connection.close();
  }
}
