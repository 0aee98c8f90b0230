import { afterEach } from '@jest/globals';

const cleanUps: (() => unknown)[] = [];

/** Runs `cleanUp` when the current test has ended. The last one registered runs first. */
export function afterTest(cleanUp: () => unknown): void {
  cleanUps.push(cleanUp);
}

afterEach(async () => {
  const failures: unknown[] = [];
  for (let cleanUp; (cleanUp = cleanUps.pop());) {
    try {
      await cleanUp();
    } catch (error) {
      // The rest must still run, or their sockets would keep Jest from exiting.
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
});
