// Makes requests until it is told to stop. A patient caller waits for each reply, and an impatient one closes first.
import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { ClientStomp } from 'nestjs-stomp-transport';
import { lastValueFrom } from 'rxjs';
import { config, report } from './parent.js';

const REQUEST_TIMEOUT_MS = 5000;
const PAUSE_MS = { patient: 20, impatient: 200 };
const ABANDONED_AT_ONCE = 5;
/** Shorter than most runs of the handler. */
const PATIENCE_MS = 10;

const { url, queues, trial } = config;
const pattern = `${queues.input}.requests`;
const client = new ClientStomp({ url, requestTimeout: REQUEST_TIMEOUT_MS });
const errors = [];
const pending = new Set();
let answers = 0;
let isCalling = true;
let hasStopped = false;

async function ask(number) {
  try {
    const reply = await lastValueFrom(client.send(pattern, number));
    if (reply === number) answers++;
    else errors.push(`${reply} in reply to ${number}`);
  } catch (error) {
    errors.push(error.code ?? error.message);
    console.log(`${new Date().toISOString()} Request ${number} failed. ${error.message}`);
  }
}

async function askAndLeave(number) {
  const leaving = new ClientStomp({ url, gracePeriod: 0 });
  await leaving.connect();
  for (let count = 0; count < ABANDONED_AT_ONCE; count++)
    leaving.send(pattern, number + count).subscribe({ error() {} });
  await sleep(PATIENCE_MS);
  await leaving.close();
}

report(client, () => {
  const progress = { answers, errors: errors.splice(0), hasStopped };
  answers = 0;
  return progress;
});
process.on('message', () => (isCalling = false));
for (let number = 0; isCalling; number++) {
  const call = trial.caller === 'patient' ? ask(number) : askAndLeave(number);
  pending.add(call);
  void call.then(() => pending.delete(call));
  await sleep(PAUSE_MS[trial.caller]);
}
await Promise.all(pending);
hasStopped = true;
