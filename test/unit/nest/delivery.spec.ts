import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { StompError, type StompContext } from '../../../lib/index.js';
import { Attempt } from '../../../lib/nest/delivery/attempt.js';
import { Delivery } from '../../../lib/nest/delivery/delivery.js';
import { nextState, type DeliveryEvent, type DeliveryState } from '../../../lib/nest/delivery/states.js';
import { deferred, type Deferred } from '../../support/waiting.js';

const RUNS = { seed: 20_261_223, numRuns: 1500 };

const EVENTS = [
  ...['start', 'ack', 'nack', 'fail', 'outputConfirmed', 'commit', 'commitConfirmed', 'commitFailed'],
  ...['copy', 'copyConfirmed', 'copyFailed', 'drop', 'setAside', 'connectionLost', 'shutdown'],
] as DeliveryEvent[];

it('in any order of events, the table settles once, and acknowledges only on the answer to what is in flight', () => {
  const ANSWERS: Partial<Record<DeliveryEvent, DeliveryEvent[]>> = {
    outputConfirmed: ['ack'],
    commitConfirmed: ['commit'],
    copyConfirmed: ['copy'],
  };
  const acknowledgedBy = new Set<DeliveryEvent>();
  const property = fc.property(fc.array(fc.constantFrom(...EVENTS), { size: 'large' }), (events) => {
    let state: DeliveryState = 'waiting';
    const effective: DeliveryEvent[] = [];
    for (const event of events) {
      const next = nextState(state, event);
      if (event === 'connectionLost' && state !== 'acknowledged') expect(next ?? state).toBe('released');
      if (!next) continue;
      expect(['acknowledged', 'released']).not.toContain(state);
      if (next === 'acknowledged') {
        acknowledgedBy.add(event);
        // A message is dropped only between attempts.
        expect(event === 'drop' ? [undefined, 'fail', 'copyFailed'] : ANSWERS[event]).toContain(
          effective.at(-1),
        );
      }
      effective.push(event);
      state = next;
    }
  });
  fc.assert(property, RUNS);
  expect([...acknowledgedBy].sort()).toEqual(['commitConfirmed', 'copyConfirmed', 'drop', 'outputConfirmed']);
});

/** A real delivery and its attempts, with a broker and a handler that do what the test says, when it says. */
function simulation({ isManual, isTransactional }: { isManual: boolean; isTransactional: boolean }) {
  const draining = new AbortController();
  const source = { redelivers: true, open: true };
  const inFlight: Deferred<void>[] = [];
  const facts = { acks: 0, violations: [] as string[], ends: 0, starts: 0 };
  /** Of the current attempt. */
  let run = { unconfirmedEmits: 0, isAccepted: false, isRejected: false, held: 0, isCommitted: false };
  let isCopied = false;
  let handler: { context: StompContext; outcome: Deferred<any> } | undefined;

  const ask = (onConfirmed: () => void) => {
    inFlight.push(deferred());
    return inFlight.at(-1)!.promise.then(onConfirmed);
  };
  const message: any = {
    headers: {},
    source,
    ack() {
      facts.acks++;
      if (!source.open) facts.violations.push('an ack after the loss');
      if (isCopied) return;
      if (!run.isAccepted || run.isRejected) facts.violations.push('an ack without a success');
      if (run.unconfirmedEmits > 0) facts.violations.push('an ack before an emit');
      if (run.held > 0 && !run.isCommitted) facts.violations.push('an ack before the commit');
    },
  };
  const delivery = new Delivery(message, draining.signal);
  const services: any = {
    identity: 'test',
    reporter: { failure: () => undefined },
    awaitManualAck: isManual ? () => new Promise<void>((resolve) => delivery.suspend(resolve)) : undefined,
    invoker: {
      invoke(_: unknown, __: unknown, context: StompContext) {
        if (isTransactional) context.run.joinTransaction();
        return (handler = { context, outcome: deferred() }).outcome.promise;
      },
    },
    events: {
      async emit(_: unknown, scope: any) {
        const own = run;
        if (scope?.hold(() => ({ message: {} }))) return void own.held++;
        own.unconfirmedEmits++;
        return ask(() => own.unconfirmedEmits--);
      },
    },
    publisher: {
      async commit(messages: unknown[]) {
        const own = run;
        if (messages.length > 0) await ask(() => (own.isCommitted = true));
      },
    },
  };
  const isUndecided = () => delivery.running !== undefined && delivery.state === 'running';
  const isHandling = () =>
    handler !== undefined && delivery.running !== undefined && !(handler as any).hasReturned;
  const finish = (failure?: object) => {
    if (!isHandling()) return;
    Object.assign(handler!, { hasReturned: true }).outcome.resolve(failure);
    if (!failure && !isManual) run.isAccepted = true;
  };
  const isBetweenAttempts = () => {
    if (facts.ends !== facts.starts) return false;
    delivery.releaseIfDraining();
    return !delivery.isSettled;
  };

  const actions = {
    start() {
      if (!isBetweenAttempts() || !delivery.apply('start')) return;
      facts.starts++;
      run = { unconfirmedEmits: 0, isAccepted: false, isRejected: false, held: 0, isCommitted: false };
      delivery.handlers = [{ pattern: 'test' } as never];
      new Attempt(delivery, services, () => facts.ends++).start();
    },
    emit: () => isHandling() && isUndecided() && handler!.context.emit('out', {}).catch(() => undefined),
    ack: () => (isUndecided() && (run.isAccepted = true), handler?.context.ack()),
    nack: () => (isUndecided() && (run.isRejected = true), handler?.context.nack()),
    succeed: () => finish(),
    fail: () => finish({ error: new Error('boom'), action: 'retry' }),
    timeOut: () => delivery.running?.cancel(new StompError('STOMP_TIMEOUT', 'late')),
    confirm: () => inFlight.shift()?.resolve(),
    refuse: () => inFlight.shift()?.reject(new Error('refused')),
    copy: () =>
      isBetweenAttempts() && delivery.replace(() => ask(() => (isCopied = true))).catch(() => undefined),
    loseConnection: () => ((source.open = false), delivery.interrupt()),
    shutDown: () => (draining.abort(), delivery.interrupt()),
  };
  return { actions, facts, inFlight, delivery };
}

it('whatever the handler and the broker do, the ack is written at most once, and never too early', async () => {
  const ordinary = [
    'start',
    'emit',
    'ack',
    'nack',
    'succeed',
    'fail',
    'timeOut',
    'confirm',
    'confirm',
    'refuse',
    'copy',
  ];
  const action = fc.oneof(
    { arbitrary: fc.constantFrom(...ordinary), weight: 20 },
    { arbitrary: fc.constantFrom('loseConnection', 'shutDown'), weight: 1 },
  );
  const ends = new Map<DeliveryState, number>();
  const modes = fc.record({ isManual: fc.boolean(), isTransactional: fc.boolean() });
  const property = fc.asyncProperty(
    modes,
    fc.array(action, { minLength: 8, maxLength: 20 }),
    async (mode, names) => {
      const { actions, facts, inFlight, delivery } = simulation(mode);
      // The last steps end whatever is still open, so that every attempt must have reported by then.
      for (const name of ['start', ...names, 'succeed', 'ack']) {
        void actions[name as keyof typeof actions]();
        await nextTurn();
      }
      while (inFlight.length > 0) await Promise.all([actions.confirm(), nextTurn()]);

      expect(facts.violations).toEqual([]);
      expect(facts.acks).toBe(delivery.state === 'acknowledged' ? 1 : 0);
      expect(facts.ends).toBe(facts.starts);
      ends.set(delivery.state, (ends.get(delivery.state) ?? 0) + 1);
    },
  );
  await fc.assert(property, RUNS);
  expect([...ends.keys()].sort()).toEqual(['acknowledged', 'released', 'waiting']);
});
