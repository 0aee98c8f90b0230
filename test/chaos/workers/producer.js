// Emits numbered events, as far as the parent allows, and tells it which ones the broker has confirmed.
import 'reflect-metadata';
import { ClientStomp, StompRecordBuilder } from 'nestjs-stomp-transport';
import { hasOneActiveConsumer } from '../families.js';
import { keyOf, paddingOf } from '../fates.js';
import { config, report } from './parent.js';

const MAX_UNCONFIRMED = 200;

const client = new ClientStomp({ url: config.url });
const confirmed = [];
const rejected = [];
let allowed = 0;
let nextId = 0;
/** Leaves out the rejected: a fresh event takes the place of each. */
let emitted = 0;
let inFlight = 0;
let doneInSession = 0;

function emitAllowed() {
  while (emitted < allowed && inFlight < MAX_UNCONFIRMED) emit(nextId++);
}

function emit(id) {
  emitted++;
  inFlight++;
  client.emit(config.queues.input, recordOf(id)).subscribe({
    complete() {
      confirmed.push(id);
      doneInSession++;
      onOutcome();
    },
    error(error) {
      rejected.push(error.code);
      emitted--;
      onOutcome();
    },
  });
}

function recordOf(id) {
  const { isOrdered, hasMixedSizes } = config.trial;
  const event = hasMixedSizes ? { id, padding: 'x'.repeat(paddingOf(id)) } : { id };
  const hasGroup = isOrdered && !hasOneActiveConsumer(config.trial, config.family);
  const headers = { ...config.queueHeaders, ...(hasGroup && { JMSXGroupID: keyOf(id) }) };
  return new StompRecordBuilder(event).setHeaders(headers).build();
}

function onOutcome() {
  inFlight--;
  emitAllowed();
}

client.on('disconnect', () => (doneInSession = 0));
report(client, () => ({
  emitted,
  inFlight,
  doneInSession,
  confirmed: confirmed.splice(0),
  rejected: rejected.splice(0),
}));
process.on('message', (message) => {
  allowed = message.allowed;
  emitAllowed();
});
await client.connect();
