import { describe, expect, it } from '@jest/globals';
import { DIALECTS } from '../../../lib/dialects/detection.js';
import type { AccessQuestion, Ask, Probe, ProbeAnswer } from '../../../lib/dialects/probing.js';
import { checkAccess } from '../../../lib/engine/probes/access.js';

const refused = (brokerMessage: string): ProbeAnswer => ({ outcome: 'refused', brokerMessage });

/** Answers as RabbitMQ does while the queue is missing, and gives `declaration` to each attempt to declare one. */
function rabbitmqWithoutQueue(declaration: ProbeAnswer): Ask {
  const answer = ({ frames: [frame] }: Probe): ProbeAnswer => {
    if (frame!.command === 'SEND') return { outcome: 'accepted', brokerMessage: '' };
    const isLookUp = frame!.headers.destination!.startsWith('/amq/queue/');
    return isLookUp ? refused("NOT_FOUND - no queue 'orders'") : declaration;
  };
  return (probe) => Promise.resolve(answer(probe));
}

describe.each<[string, AccessQuestion]>([
  ['reading a queue', { use: 'subscribe', destination: '/queue/orders' }],
  ['sending to a queue', { use: 'send', destination: '/queue/orders' }],
  ['dead letters', { use: 'send', destination: '/queue/orders', isDeadLetterQueue: true }],
  ['a group', { use: 'subscribe', destination: '/topic/orders', group: 'billing' }],
])('the check of %s on RabbitMQ', (_, question) => {
  const check = (declaration: ProbeAnswer) =>
    checkAccess(DIALECTS.rabbitmq, rabbitmqWithoutQueue(declaration), question);

  it('reports a missing queue that the account may not create', async () => {
    expect(await check(refused('ACCESS_REFUSED'))).toMatchObject({ status: 'missing' });
  });

  it.each(['closed', 'unanswered'] as const)('reports no problem after a probe was %s', async (outcome) => {
    expect(await check({ outcome, brokerMessage: '' })).toMatchObject({ status: 'unknown' });
  });
});

it.each(['closed', 'unanswered'] as const)(
  "does not go on to a group's own queue on Artemis, which could create it, after the trial was %s",
  async (outcome) => {
    let probes = 0;
    const ask: Ask = () =>
      Promise.resolve({ outcome: probes++ === 0 ? outcome : 'accepted', brokerMessage: '' });
    const question = { use: 'subscribe', destination: '/topic/orders', group: 'billing' } as const;

    expect(await checkAccess(DIALECTS.artemis, ask, question)).toMatchObject({ status: 'unknown' });
    expect(probes).toBe(1);
  },
);
