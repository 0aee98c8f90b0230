// What each family of brokers can do. Behaviour tests ask this table, and never a broker's name.

export type BrokerFamily = 'embedded' | 'rabbitmq' | 'activemq' | 'artemis';

const FAMILIES: BrokerFamily[] = ['embedded', 'rabbitmq', 'activemq', 'artemis'];

/** A row's values, in the order embedded, RabbitMQ, ActiveMQ Classic, Artemis. */
const row = <Value>(...values: [Value, Value, Value, Value]) => values;

/** Where a value is false, a test expects the call or the start-up to fail with the reason. */
const CAN = {
  select: row(true, false, true, true),
  selectInGroup: row(true, false, true, false),
  /** If not, only a topic named `VirtualTopic.…` can have groups. */
  groupAnyTopic: row(true, true, false, true),
  /** Whether a session at STOMP 1.0 can be opened by the frame STOMP, which 1.1 introduced. */
  openByStompAtVersion10: row(true, true, true, false),
  groupExchange: row(false, true, false, false),
  /** If not, the wildcard is a part of one queue's name, or is refused. Artemis gives copies. */
  matchQueuesBy: row<string | undefined>(undefined, undefined, '>', '#'),
  nack: row(true, true, true, false),
};

/** Differences that a test has to allow for. */
const TRAITS = {
  dialect: row('generic', 'rabbitmq', 'activemq', 'artemis'),
  messagingSystem: row('stomp', 'rabbitmq', 'activemq', 'activemq'),
  /** The listeners, besides plain TCP, that `urlOf` knows. */
  listeners: row<('tls' | 'ws')[]>([], ['tls', 'ws'], [], ['tls', 'ws']),
  /** If not, it closes a WebSocket without the ERROR frame. */
  explainsOverWebSocket: row(true, false, true, true),
  /** Whether a header can hold a line break at STOMP 1.0. */
  escapesAtVersion10: row(false, true, false, false),
  redeliversAfterNack: row(true, true, false, false),
  /** After this many lost connections, it moves a message to a dead-letter queue of its own. */
  crashesUntilOwnDeadLetter: row(Infinity, Infinity, Infinity, 10),
  /** Whether a client can learn that a queue does not exist, without creating it. */
  tellsOfMissingQueues: row(false, true, false, true),
  /** Whether a client can learn how many messages a queue has. */
  tellsDepthOfQueues: row(false, false, false, true),
  /** Whether the broker's own dead letter of a group with a wildcard still names its topic. */
  deadLetterKeepsTopic: row(false, true, false, true),
  /** If not, connections with one `client-id` share its durable subscriptions, or it means nothing. */
  admitsClientIdOnce: row(false, false, true, false),
  /** The SUBSCRIBE headers that make a topic's subscription durable, on a connection with a `client-id`. */
  durableHeaders: row<Record<string, string> | undefined>(
    undefined,
    { durable: 'true', 'auto-delete': 'false' },
    { 'activemq.subscriptionName': 'durable' },
    { 'durable-subscription-name': 'durable' },
  ),
  /** Whether the header `JMSXGroupID` keeps the messages of one key on one consumer. */
  hasMessageGroups: row(false, false, true, true),
  /** If not, it reads a body without `content-length` as UTF-8, and replaces the bytes that are not. */
  keepsUncountedBytes: row(true, true, true, false),
  /** Whether a consumer sees `JMSXGroupID`. If not, its dead letter does not have it. */
  showsJmsGroups: row(true, true, false, true),
  /** The largest frame that it takes, in bytes. Infinity where no test goes that far. */
  maxFrameSize: row(Infinity, Infinity, Infinity, Infinity),
  /** Whether the account that may not send is also refused a reply to a temporary queue. */
  forbidsReaderToReply: row(false, true, false, true),
  checksLogins: row(false, true, true, true),
  /** If not, `forbidden()` only refuses a SEND, and a broken selector gets a SUBSCRIBE refused. */
  forbidsSubscribing: row(true, true, false, false),
  /** Whether the dialect knows, before the first refusal, if a refusal ends the session. */
  refusalIsPredictable: row(false, true, true, true),
  /** Whether naming a `/temp-queue/` in `reply-to` subscribes to it. */
  subscribesToReplyTo: row(false, true, false, false),
  /** Whether an AMQP 0-9-1 client can publish to its queues. */
  takesAmqpSenders: row(false, true, false, false),
  /** The listener for JMS clients, if it has one. */
  jmsListener: row<'openwire' | 'core' | undefined>(undefined, undefined, 'openwire', 'core'),
  /** If not, its JMS client takes only Java identifiers as the names of properties. */
  takesAnyJmsPropertyName: row(false, false, true, false),
  /** Whether `/queue/` and `/topic/` stay in a destination's name, so that a JMS client must say them too. */
  keepsPrefixInName: row(false, false, false, true),
  /** Whether a raw SEND names the routing type `ANYCAST` to reach a queue. */
  hasRoutingTypes: row(false, false, false, true),
  /** If not, it accepts a message whose priority is outside 0 to 9, and never delivers it. */
  deliversAnyPriority: row(true, true, true, false),
  /** `expiration` is a duration, and `expires` a point in time. */
  expiryHeader: row('expires', 'expiration', 'expires', 'expires'),
};

const LONG = 'x'.repeat(256);

/** What each broker does with unusual headers. */
const HEADERS = {
  /** The header in which a sender gives a message its id. Where there is none, the broker gives a lasting id. */
  messageId: row<string | undefined>(undefined, 'amqp-message-id', undefined, undefined),
  /** It takes these for fields of its own message, and shows them under another name or in its own form. */
  interpreted: row(
    /^$/,
    /^(?:reply-to|priority|timestamp)$/,
    /^(?:reply-to|priority|timestamp|type|correlation-id|JMS\w+)$/,
    /^(?:priority|type|correlation-id|reply-to|JMS\w+|_AMQ_GROUP_ID)$/,
  ),
  /** What it would refuse by ending the session, would misread, or would never deliver. */
  unfit: row<Record<string, string>[]>(
    [{ 'x-delay': 'soon' }, { expires: 'never' }],
    [
      { CC: 'other' },
      { [LONG]: 'v' },
      { 'correlation-id': LONG },
      { type: 'é'.repeat(128) },
      { priority: '256' },
      { expiration: '999999999999999' },
      { 'reply-to': '/queue/' },
      { 'x-message-ttl': 'soon' },
    ],
    [
      { note: 'x'.repeat(10_300) },
      { note: ':'.repeat(5200) },
      { note: '€'.repeat(3500) },
      { priority: '200' },
      { JMSXGroupSeq: 'first' },
      { AMQ_SCHEDULED_CRON: 'daily' },
      { 'reply-to': '/queue/' },
      { 'amq-msg-type': 'map' },
    ],
    [{ priority: '10' }, { _AMQ_INGRESS_TIMESTAMP: 'now' }, { AMQ_SCHEDULED_TIME: 'noon' }],
  ),
  /** Header lines that it takes from a careless client and not from us, and how they then read. */
  odd: row<[lines: string, headers: Record<string, string>]>(
    ['x-packed-headers:%\n', { 'x-packed-headers': '%' }],
    ['sig:a\0b\n', { sig: 'a\0b' }],
    [`note:${'a:'.repeat(4000)}\nsig:a\0b\n`, { note: 'a:'.repeat(4000), sig: 'a\0b' }],
    ['sig:a\0b\nack:mine\ntimestamp:noon\n', { sig: 'a\0b', timestamp: 'noon' }],
  ),
  /** A number of headers of 9,000 NULs each that it takes, but that are too large for a copy once they are packed. */
  countTooBulkyToCopy: row<number | undefined>(undefined, 50, 50, 20),
  /** Whether it takes a message with about 1,000 headers. */
  takesThousand: row(false, true, true, true),
  /** Whether it takes a header of more than 1 MiB. */
  takesMebibyte: row(false, true, false, false),
};

/** Where one version or acceptor differs from the rest of its family. */
const TRAITS_OF_VERSION: Record<string, Partial<Column<typeof TRAITS>>> = {
  activemq6: { keepsUncountedBytes: false, listeners: ['tls'] },
  'artemis-prefixed': { keepsPrefixInName: false },
  rabbitmq4: { maxFrameSize: 4 * 1024 * 1024 },
};

type Column<Table extends Record<string, unknown[]>> = { readonly [Name in keyof Table]: Table[Name][0] };

export interface Capabilities {
  readonly can: Column<typeof CAN>;
  readonly traits: Column<typeof TRAITS>;
  readonly headers: Column<typeof HEADERS>;
}

export function capabilitiesOf(family: BrokerFamily, name: string): Capabilities {
  const column = <Table extends Record<string, unknown[]>>(table: Table) =>
    Object.fromEntries(
      Object.entries(table).map(([name, values]) => [name, values[FAMILIES.indexOf(family)]]),
    ) as Column<Table>;
  return {
    can: column(CAN),
    traits: { ...column(TRAITS), ...TRAITS_OF_VERSION[name] },
    headers: column(HEADERS),
  };
}
