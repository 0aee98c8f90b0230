// One subject doing one job, in a process of its own. It sends `ready` if it serves, and then its figures.
import { once } from 'node:events';
import { Meter } from './meter.js';
import { checkOrder, orderOf } from './payload.js';

const job = JSON.parse(process.argv[2]);
const meter = new Meter(job, () => {
  process.send('turn');
  return once(process, 'message');
});
const order = orderOf(job.size);
const subject = await import(`./${job.subject}.js`);

function receive(payload) {
  checkOrder(payload);
  meter.tick();
  return job.isRequest ? payload : undefined;
}

async function produce(method, check) {
  const { lastValueFrom } = await import('rxjs');
  const client = await subject.client(job);
  let turn = 0;
  const nextPattern = () => job.patterns[turn++ % job.patterns.length];
  const call = () => lastValueFrom(client[method](nextPattern(), order), { defaultValue: undefined });
  await meter.drive(job.inFlight, check ? () => call().then(check) : call);
}

const roles = {
  async send() {
    const client = await subject.connect(job.url);
    await meter.drive(job.inFlight, () => client.send(job.destination, JSON.stringify(order)));
  },
  async consume() {
    await (await subject.connect(job.url)).consume(job.destination, job.inFlight, receive);
  },
  emit: () => produce('emit'),
  request: () => produce('send', checkOrder),
  async serve() {
    await subject.serve(job, receive);
    process.send('ready');
  },
};

process.on('disconnect', () => process.exit());
await roles[job.role]();
process.send(await meter.result);
