import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { StompError, type StompContext } from '../../../lib/index.js';
import { Attempt } from '../../../lib/nest/delivery/attempt.js';
import { Delivery } from '../../../lib/nest/delivery/delivery.js';
import type { HandlerCall } from '../../../lib/nest/delivery/handler-call.js';
import { ManualAcks } from '../../../lib/nest/delivery/manual-ack.js';
import {
  IGNORED,
  nextState,
  TRANSITIONS,
  type DeliveryEvent,
  type DeliveryState,
} from '../../../lib/nest/delivery/states.js';
import { deferred, type Deferred } from '../../support/waiting.js';

/** `STOMP_SETTLEMENTS=100000` is the long form. */
const RUNS = { seed: 20_261_223, numRuns: Number(process.env.STOMP_SETTLEMENTS ?? 1500) };

const EVENTS = [...new Set(Object.values(TRANSITIONS).flatMap(Object.keys))] as DeliveryEvent[];

it('the diagram in docs/architecture.md has the arrows of the table, and no others', () => {
  const page = readFileSync('docs/architecture.md', 'utf8');
  const drawn = [...page.matchAll(/^ +(\w+) --> (\w+): (.+)$/gm)].flatMap(([, from, to, events]) =>
    events!.split(', ').map((event) => `${from} ${event} ${to}`),
  );
  const arrows = Object.entries(TRANSITIONS).flatMap(([from, row]) =>
    Object.entries(row).map(([event, to]) => `${from} ${event} ${to}`),
  );

  expect(drawn.sort()).toEqual(arrows.sort());
});

it('an event without an arrow is ignored only where the table says so', () => {
  expect(nextState('acknowledged', 'fail')).toBeUndefined();
  expect(() => nextState('waiting', 'outputConfirmed')).toThrow(
    'waiting cannot take the event "outputConfirmed"',
  );
  for (const state of Object.keys(IGNORED) as DeliveryState[])
    expect(IGNORED[state].filter((event) => event in TRANSITIONS[state])).toEqual([]);
});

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
      const next: DeliveryState | undefined = TRANSITIONS[state][event];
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

interface Mode {
  handlers: number;
  isManual: boolean;
  /** With `@StompTransactional()`, committed at the end or before an outer interceptor. */
  transactional: 'no' | 'last' | 'early';
}

/** What one handler has done in one attempt, as the test has seen it. */
interface HandlerModel {
  readonly context: StompContext;
  readonly outcome: Deferred<any>;
  /** The work of each open `context.transaction()`. */
  readonly transactions: Deferred<void>[];
  said?: 'ack' | 'nack';
  ended?: 'success' | 'failure';
  /** The work of a `context.transaction()` has succeeded, which counts as an ack. */
  hasTransacted?: boolean;
}

/** A real delivery and its attempts, with a broker and handlers that do what the test says, when it says. */
function simulation({ handlers, isManual, transactional }: Mode) {
  const draining = new AbortController();
  const source = { redelivers: true, open: true };
  const inFlight: Deferred<void>[] = [];
  const facts = { acks: 0, violations: [] as string[], ends: 0, starts: 0 };
  const newRun = () => ({ models: [] as HandlerModel[], unconfirmedEmits: 0, held: 0, isCommitted: false });
  let run = newRun();
  let isCopied = false;

  const ask = (onConfirmed: () => void) => {
    inFlight.push(deferred());
    return inFlight.at(-1)!.promise.then(onConfirmed);
  };
  const agrees = ({ said, ended, hasTransacted }: HandlerModel) => {
    const hasAcked = said === 'ack' || hasTransacted === true;
    if (said === 'nack' || (handlers > 1 && ended !== 'success')) return false;
    return hasAcked || (!isManual && ended === 'success');
  };
  const message: any = {
    headers: {},
    source,
    ack() {
      facts.acks++;
      if (!source.open) facts.violations.push('an ack after the loss');
      if (isCopied) return;
      if (!run.models.every(agrees)) facts.violations.push('an ack without the success of every handler');
      if (run.unconfirmedEmits > 0) facts.violations.push('an ack before an emit');
      if (run.held > 0 && !run.isCommitted) facts.violations.push('an ack before the commit');
    },
  };
  const delivery = new Delivery(message, draining.signal);
  const invoke = (call: HandlerCall, _: unknown, attempt: Attempt) => {
    const { context } = call;
    if (transactional !== 'no') context.control.joinTransaction();
    run.models.push({ context, outcome: deferred(), transactions: [] });
    void run.models.at(-1)!.outcome.promise.then((failure) => attempt.onReturned(call, failure));
  };
  const output: any = {
    identity: 'test',
    reporter: { failure: () => undefined },
    events: {
      async emit({ pattern }: { pattern: string }, scope: any) {
        const own = run;
        if (scope?.hold(() => ({ message: {} }))) return void (pattern === 'out' && own.held++);
        if (pattern !== 'out') return;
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
  const manualAcks = isManual ? new ManualAcks('test', { release() {} }, () => undefined) : undefined;

  const isOpen = () => delivery.running !== undefined && delivery.state === 'running';
  const say = (model: HandlerModel, word: 'ack' | 'nack') => {
    if (isOpen() && !(word === 'nack' && model.hasTransacted)) model.said ??= word;
    else if (word === 'nack' && isOpen()) return;
    model.context[word]();
  };
  const finish = (model: HandlerModel, failure?: object) => {
    if (model.ended) return;
    model.ended = failure ? 'failure' : 'success';
    if (failure || transactional !== 'early') return model.outcome.resolve(failure);
    model.context.control.commitTransaction().then(
      () => model.outcome.resolve(undefined),
      (error: unknown) => model.outcome.resolve({ error, action: 'retry' }),
    );
  };
  const isBetweenAttempts = () => {
    if (facts.ends !== facts.starts || delivery.state === 'copying') return false;
    delivery.releaseIfDraining();
    return !delivery.isSettled;
  };
  // Any other error, such as an event that the state table does not expect, fails the test.
  const expected = (error: Error) =>
    void (/cannot take/.test(error.message) && facts.violations.push(error.message));

  const actions = {
    start() {
      if (!isBetweenAttempts() || !delivery.apply('start')) return;
      facts.starts++;
      run = newRun();
      delivery.handlers = Array.from({ length: handlers }, () => ({ pattern: 'test' }) as never);
      new Attempt(delivery, { invoker: { invoke }, output, manualAcks }, (failure) => {
        facts.ends++;
        if (failure) expected(failure.error as Error);
      }).start();
    },
    emit: (model: HandlerModel) => !model.ended && isOpen() && model.context.emit('out', {}).catch(expected),
    ack: (model: HandlerModel) => say(model, 'ack'),
    nack: (model: HandlerModel) => say(model, 'nack'),
    begin({ context, transactions, ended }: HandlerModel) {
      if (ended) return;
      const work = deferred();
      transactions.push(work);
      context.transaction(() => context.emit('inside', {}).then(() => work.promise)).catch(expected);
      work.promise.catch(expected);
    },
    commit(model: HandlerModel) {
      if (model.transactions.length > 0) model.hasTransacted = true;
      model.transactions.shift()?.resolve();
    },
    rollBack: (model: HandlerModel) => model.transactions.shift()?.reject(new Error('rolled back')),
    succeed: (model: HandlerModel) => finish(model),
    fail: (model: HandlerModel) => finish(model, { error: new Error('boom'), action: 'retry' }),
    timeOut: () => delivery.running?.cancel(new StompError('STOMP_TIMEOUT', 'late')),
    confirm: () => inFlight.shift()?.resolve(),
    refuse: () => inFlight.shift()?.reject(new Error('refused')),
    copy: () => isBetweenAttempts() && delivery.replace(() => ask(() => (isCopied = true))).catch(expected),
    loseConnection: () => ((source.open = false), delivery.interrupt()),
    shutDown: () => (draining.abort(), delivery.interrupt()),
  };
  const act = (name: string, handler = 0) => {
    void actions[name as keyof typeof actions](run.models[handler % handlers]!);
    return nextTurn();
  };
  return { act, facts, inFlight, delivery };
}

it('whatever the handlers and the broker do, the ack is written at most once, and never too early', async () => {
  const ordinary = [
    ...['start', 'emit', 'ack', 'nack', 'begin', 'commit', 'rollBack', 'succeed', 'succeed', 'fail'],
    ...['timeOut', 'confirm', 'confirm', 'refuse', 'copy'],
  ];
  const name = fc.oneof(
    { arbitrary: fc.constantFrom(...ordinary), weight: 20 },
    { arbitrary: fc.constantFrom('loseConnection', 'shutDown'), weight: 1 },
  );
  const modes = fc.record<Mode>({
    handlers: fc.constantFrom(1, 2, 3),
    isManual: fc.boolean(),
    transactional: fc.constantFrom('no', 'last', 'early'),
  });
  const ends = new Set<string>();
  const steps = fc.array(fc.tuple(name, fc.nat(5)), { minLength: 4, maxLength: 20 });
  const property = fc.asyncProperty(modes, steps, async (mode, steps) => {
    const { act, facts, inFlight, delivery } = simulation(mode);
    await act('start');
    for (const [name, handler] of steps) await act(name, handler);
    // These end whatever is still open, so every attempt must have reported afterwards.
    for (const name of ['succeed', 'ack'])
      for (let handler = 0; handler < mode.handlers; handler++) await act(name, handler);
    while (inFlight.length > 0) await act('confirm');

    expect(facts.violations).toEqual([]);
    expect(facts.acks).toBe(delivery.state === 'acknowledged' ? 1 : 0);
    expect(facts.ends).toBe(facts.starts);
    ends.add(`${mode.handlers} ${delivery.state}`);
  });
  await fc.assert(property, RUNS);
  expect([...ends].sort()).toEqual(
    [1, 2, 3].flatMap((handlers) =>
      ['acknowledged', 'released', 'waiting'].map((end) => `${handlers} ${end}`),
    ),
  );
});
