// A Nest microservice that emits one output for each event. The trial chooses its options and its other handlers.
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { EventPattern, MessagePattern } from '@nestjs/microservices';
import { StompRecordBuilder, StompTransactional } from 'nestjs-stomp-transport';
import { lastValueFrom } from 'rxjs';
import { hasOneActiveConsumer } from '../families.js';
import { failsByChance, fateOf, keyOf } from '../fates.js';
import { draw } from '../random.js';
import { openRunLog } from '../run-log.js';
import { Activity } from './activity.js';
import { config } from './parent.js';
import { startService } from './service.js';

const MAX_WORK_MS = 40;
/** Longer than the patient caller's time-out, and shorter than the default `gracePeriod`. */
const SLOW_EVENT_MS = 7000;

const { index, queues, topic, files, queueHeaders: headers, family, trial } = config;
const slowQueue = `${queues.input}.slow-${index}`;
const activity = new Activity();
const logRun = openRunLog(files.runLog);

async function handleEvent(event, context, client) {
  const { id } = event;
  const fate = fateOf(id, trial);
  const throws =
    fate === 'throws' || (fate === 'good' && failsByChance(trial.seed, id, context.getAttempt()));
  const fails = throws || fate !== 'good';
  await activity.watch([event], [context], async () => {
    if (existsSync(files.outage)) {
      logRun(id, 'outage');
      throw new Error('The partner is down.');
    }
    const destination = fate === 'refused' ? family.forbidden : queues.output;
    await emit(client, destination, { id, input: context.getHeaders()['message-id'], ofFailedRun: fails });
    await work(id);
    logRun(id, fails ? 'failure' : 'effect');
    if (throws) throw new Error(`Event ${id} was chosen to fail.`);
  });
  if (fate === 'kills') process.kill(process.pid, 'SIGKILL');
  if (fate === 'hangs') await new Promise(() => {});
}

/** The control. It does not throw, so what it loses shows that the faults strike messages in flight. */
function ackFirst(event, context, client) {
  return activity.watch([event], [context], async () => {
    context.ack();
    await work(event.id);
    await emit(client, queues.output, { id: event.id, input: context.getHeaders()['message-id'] });
  });
}

async function answer(number) {
  await work(number);
  return number;
}

async function handleSlowEvent() {
  activity.isSlow = true;
  await sleep(SLOW_EVENT_MS);
}

function emit(client, destination, data) {
  return lastValueFrom(client.emit(destination, new StompRecordBuilder(data).setHeaders(headers).build()));
}

function work(id) {
  return sleep(draw(trial.seed, id, 'work') * MAX_WORK_MS);
}

const handler = (handle, ...decorators) => ({ handle, decorators });
const exclusive = hasOneActiveConsumer(trial, family) && family.exclusiveHeaders;
const options = {
  headers: { ...headers, ...exclusive },
  ...trial.options,
  ...(trial.isOrdered && { orderBy: ({ id }) => keyOf(id) }),
};
const handlers = [
  trial.isControl
    ? handler(ackFirst, EventPattern(queues.input, { headers, ack: 'manual' }))
    : handler(handleEvent, EventPattern(queues.input, options), StompTransactional()),
  trial.caller && handler(answer, MessagePattern(`${queues.input}.requests`), StompTransactional()),
  trial.caller && handler(handleSlowEvent, EventPattern(slowQueue, { headers })),
  trial.hasBystander && handler(() => void activity.sharedEvents++, EventPattern(topic, { group: 'ours' })),
];
const client = await startService(handlers.filter(Boolean), activity);
process.on('message', () => emit(client, slowQueue, {}));
