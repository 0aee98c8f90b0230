// Starts a broker from what toBrokerConfig prints, and shows that it is enough and no more than enough.
import { expect, it } from '@jest/globals';
import { toBrokerConfig } from '../../../lib/describe/index.js';
import { StompConnection } from '../../../lib/engine/index.js';
import {
  afterTest,
  APP,
  declareQueues,
  useBroker,
  useConfiguredBroker,
  withLogin,
} from '../../support/index.js';
import { consumeAndCrash, LOOKALIKE_QUEUE, Tour } from './every-feature.js';
import { VARIANTS } from './printed-rights.js';

/** How the three brokers refuse for want of a right. A tour that only runs out of time proves nothing. */
const REFUSAL = /not authorized|ACCESS_REFUSED|does not have permission|AMQ33901[16]/i;

/** Makes ActiveMQ delete idle destinations as Amazon MQ does, but sooner. The other formats have no such elements. */
const withPurge = (xml: string) =>
  xml
    .replace('<broker ', '<broker schedulePeriodForDestinationPurge="100" ')
    .replace(
      '<policyEntries>',
      '$&<policyEntry queue=">" gcInactiveDestinations="true" inactiveTimeoutBeforeGC="100"/>',
    );

const family = useBroker().family as keyof typeof VARIANTS;
const fullTour = new Tour();
const printed = toBrokerConfig(await fullTour.describe(), { broker: family, account: APP.login });
const { configuration, lacking } = VARIANTS[family](printed);
const broker = useConfiguredBroker(family, () => ({
  configuration: withPurge(configuration),
  logins: [APP, ...lacking].map(({ login }) => login),
}));

it('gives no right on a queue that the application has not declared', async () => {
  const others = ['/queue/payroll', '/queue/orders.eu', LOOKALIKE_QUEUE];
  await declareQueues(broker(), ...others);
  const connection = await StompConnection.connect({ url: withLogin(broker().url, APP) });
  afterTest(() => connection.close());

  for (const queue of [...others, '/queue/missing']) {
    await expect(connection.subscribe(queue)).rejects.toMatchObject({ code: 'STOMP_REFUSED' });
  }
});

/** The rights that a tour on a running broker can do without, and what the output must say of each. */
const EXPLAINED: [right: RegExp, reason: string][] = [
  // The operator has been here first.
  [/^admin ActiveMQ.Advisory/, 'the broker creates advisory topics in the name of whoever connects'],
  [/^delete(?:Address|NonDurableQueue) /, 'unsubscribing, whose refusal would end the session'],
];
const reasonFor = (right: string) => EXPLAINED.find(([pattern]) => pattern.test(right))?.[1];

for (const { login, right } of lacking) {
  const reason = reasonFor(right);
  if (reason) it(`says why it gives ${right}`, () => expect(printed).toContain(reason));
  else it(`needs ${right}`, () => expect(new Tour().run(broker().url, login)).rejects.toThrow(REFUSAL));
}

it('satisfies checkStomp', async () => {
  expect(await fullTour.check(withLogin(broker().url, APP))).toEqual([]);
});

// After the others, so that nothing which they have left behind can be why they failed.
it('is enough for an application that uses every feature', () => fullTour.run(broker().url, APP.login));

it("keeps a dead letter that is delivered more often than the broker's stock limit", async () => {
  const operator = await StompConnection.connect({ url: broker().url });
  afterTest(() => operator.close());
  await operator.send('/queue/orders.dlq', '{"tour":"kept"}');

  for (let deliveries = 0; deliveries < 25; deliveries++) {
    await expect(consumeAndCrash(broker().url, '/queue/orders.dlq', 'kept')).resolves.toBeUndefined();
  }
});
