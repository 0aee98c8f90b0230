// The tests of test/behaviour that cannot mean anything on a locked-down broker, each with the reason. Jest reports
// them as skipped in the -declared projects. They run on every other broker.
import { TestEnvironment } from 'jest-environment-node';

const ON_EVERY_BROKER = [
  // It shows that the check creates no queue, and here the proxy declares one.
  'checkStomp finds no problem on an open broker',
  // They log in as `reader`, which has no rights here.
  'if the account may not reply',
  'the feed of an account that cannot write',
  'each journal that the account may not use',
];

const NEED_AN_OPEN_BROKER = {
  'rabbitmq4-locked': [
    // The proxy binds no queue to an exchange.
    'a group on an exchange',
    // They count or stall a connection's first session, which ends here because the account may not declare.
    'nothing is written for a handler that then',
    'status, events and the log tell of the loss and the recovery',
    'an unconfirmed emit is sent again with the same x-message-id',
    'rejects a refusal, and disturbs no other subscription',
  ],
  'activemq6-locked': [],
  'artemis-locked': [
    // They create a durable queue, or an address.
    'keep their durable subscriptions apart',
    'a subscription that is durable by its headers',
    'as requester can use a temporary queue',
  ],
};

const titleOf = ({ name, parent }) => (parent ? `${titleOf(parent)} ${name}` : '');

export default class DeclaredEnvironment extends TestEnvironment {
  handleTestEvent({ name, test }) {
    if (name !== 'test_start') return;
    const skipped = [...ON_EVERY_BROKER, ...NEED_AN_OPEN_BROKER[this.global.STOMP_BROKER]];
    if (skipped.some((words) => titleOf(test).includes(words))) test.mode = 'skip';
  }
}
