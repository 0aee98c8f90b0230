export const BROKERS = ['rabbitmq4', 'activemq6', 'artemis'];

export const TRANSPORT = 'this transport';
export const STOMPJS = '`@stomp/stompjs`';
export const RMQ = '`Transport.RMQ`';
export const BARE_LOOP = 'a bare loop';

export const OURS = { subject: 'transports/stomp' };
const BARE = { [BARE_LOOP]: { subject: 'clients/bare' } };

export const CLIENTS = {
  'this engine': { subject: 'clients/engine' },
  [STOMPJS]: { subject: 'clients/stompjs' },
  '`stompit`': { subject: 'clients/stompit', isExtra: true },
  ...BARE,
};

/** This transport, Nest's own where there is one for the broker, and a bare loop as the limit. */
export function transportsFor({ family }) {
  return {
    [TRANSPORT]: OURS,
    ...(family === 'rabbitmq' && { [RMQ]: { subject: 'transports/rmq' } }),
    ...BARE,
  };
}
