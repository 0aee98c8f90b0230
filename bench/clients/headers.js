// What a client that knows no brokers must be told, to get the guarantees that this package gives by default.

/** What Artemis adds to a body when it delivers one of our events. Its window counts the whole frame. */
const ARTEMIS_HEAD_BYTES = 333;
const REQUEST_TIMEOUT_MS = 30_000;

/** The headers that our wire format promises for a request, other than its reply address and its id. */
export function requestHeaders({ family }) {
  const expiry =
    family === 'rabbitmq' ? { expiration: REQUEST_TIMEOUT_MS } : { expires: Date.now() + REQUEST_TIMEOUT_MS };
  return { ...expiry, 'x-expects-reply': true, 'x-request-timeout': REQUEST_TIMEOUT_MS };
}

export function sendHeaders({ family }, pattern) {
  const headers = { destination: `/queue/${pattern}`, 'content-type': 'application/json' };
  return family === 'artemis' ? { ...headers, 'destination-type': 'ANYCAST' } : headers;
}

export function subscribeHeaders({ family, inFlight, size, patterns: [pattern] }) {
  return {
    destination: `/queue/${pattern}`,
    ack: 'client-individual',
    ...(family === 'activemq' && { 'activemq.prefetchSize': `${inFlight}` }),
    ...(family === 'rabbitmq' && { 'prefetch-count': `${inFlight}` }),
    ...(family === 'artemis' && {
      'subscription-type': 'ANYCAST',
      'consumer-window-size': `${inFlight * (size + ARTEMIS_HEAD_BYTES)}`,
    }),
  };
}
