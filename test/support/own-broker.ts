import { afterAll, beforeAll } from '@jest/globals';
import { claimSpareSet } from '../../scripts/brokers/claim.js';
import { brokerSet } from '../../scripts/brokers/index.js';

type Brokers = Omit<ReturnType<typeof brokerSet>, 'environment'>;

const START_TIMEOUT = 200_000;

/**
 * Starts a fresh broker that the tests of one file may kill or alarm, and wipes it after them. The function that
 * it returns gives the launcher's handle, inside tests and hooks. A start takes seconds: share one where you can.
 */
export function useOwnBroker<Name extends keyof Brokers>(
  name: Name,
  configure?: (broker: Brokers[Name]) => unknown,
): () => Brokers[Name] {
  let claim: Awaited<ReturnType<typeof claimSpareSet>> | undefined;
  let broker: Brokers[Name] | undefined;

  beforeAll(async () => {
    claim = await claimSpareSet();
    broker = brokerSet(claim.set)[name];
    // A run that was killed may have left it behind.
    await broker.wipe();
    await configure?.(broker);
    await broker.start();
  }, START_TIMEOUT);
  afterAll(async () => {
    await broker?.wipe();
    claim?.release();
  });

  return () => {
    if (!broker) throw new Error(`${name} has not started. Ask for it inside a test or a hook.`);
    return broker;
  };
}
