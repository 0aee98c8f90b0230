// Every export, option, event and error code of this release. It must compile, and each value must be there.
import 'reflect-metadata';
import assert from 'node:assert/strict';
import { it } from 'node:test';
import * as main from 'nestjs-stomp-transport';
import * as engine from 'nestjs-stomp-transport/engine';
import * as broker from 'nestjs-stomp-transport/broker';
import * as deadLetters from 'nestjs-stomp-transport/dead-letters';
import * as testing from 'nestjs-stomp-transport/testing';

export type Types = [
  Pick<
    main.ClientStomp,
    | 'close'
    | 'connect'
    | 'emit'
    | 'on'
    | 'onApplicationShutdown'
    | 'outsideTransaction'
    | 'send'
    | 'status'
    | 'transaction'
    | 'unwrap'
  >,
  Pick<
    main.ServerStomp,
    | 'addHandler'
    | 'close'
    | 'listen'
    | 'on'
    | 'pause'
    | 'resume'
    | 'setOnProcessingEndHook'
    | 'setOnProcessingStartHook'
    | 'transportId'
    | 'unwrap'
  >,
  main.StompAckAction,
  Pick<main.StompAckInterceptor, 'intercept'>,
  main.StompAckPolicy,
  Pick<main.StompBreakerOptions, 'delay' | 'failures' | 'giveUpAfter' | 'maxDelay' | 'maxHold'>,
  Pick<
    main.StompConnection,
    'begin' | 'close' | 'connected' | 'info' | 'open' | 'putBack' | 'send' | 'subscribe'
  >,
  Pick<
    main.StompConnectionInfo,
    'dialect' | 'endpoint' | 'headers' | 'heartbeat' | 'server' | 'session' | 'version'
  >,
  Pick<
    main.StompContext,
    | 'ack'
    | 'emit'
    | 'getAttempt'
    | 'getDestination'
    | 'getHeaders'
    | 'getMessage'
    | 'getMessageId'
    | 'getMetadata'
    | 'getPattern'
    | 'getSignal'
    | 'nack'
    | 'transaction'
  >,
  Pick<main.StompCredentials, 'login' | 'passcode'>,
  main.StompDialect,
  Pick<main.StompEndpoint, 'tls' | 'url' | 'vhost'>,
  Pick<main.StompError, 'brokerMessage' | 'code'>,
  main.StompErrorCode,
  main.StompEvents,
  Pick<main.StompFrame, 'body' | 'command' | 'headers'>,
  Pick<main.StompHandlerOptions, 'connection' | 'group' | 'headers' | 'match' | 'selector'>,
  main.StompHeaders,
  main.StompHeaderValues,
  Pick<main.StompHealth, 'message' | 'openBreakers' | 'status' | 'subscriptions'>,
  Pick<main.StompHealthIndicator, 'check'>,
  Pick<main.StompHealthOptions, 'connection' | 'timeout'>,
  Pick<main.StompMessage, 'ack' | 'body' | 'bytes' | 'destination' | 'headers' | 'json' | 'nack' | 'text'>,
  main.StompModule,
  Pick<main.StompModuleAsyncOptions, 'imports' | 'inject' | 'name' | 'useFactory'>,
  Pick<
    main.StompOptions,
    | 'ackPolicy'
    | 'bigIntegers'
    | 'deserializer'
    | 'destinations'
    | 'handlers'
    | 'name'
    | 'requestTimeout'
    | 'serializer'
    | 'telemetry'
  >,
  main.StompPermanentException,
  Pick<main.StompRecord, 'data' | 'options'>,
  Pick<
    main.StompRecordBuilder,
    | 'build'
    | 'setData'
    | 'setDelay'
    | 'setHeaders'
    | 'setMessageId'
    | 'setPersistent'
    | 'setPriority'
    | 'setTimeout'
    | 'setTimeToLive'
  >,
  Pick<
    main.StompRecordOptions,
    'delay' | 'headers' | 'messageId' | 'persistent' | 'priority' | 'timeout' | 'timeToLive'
  >,
  Pick<main.StompRetryOptions, 'attempts' | 'delay' | 'maxDelay' | 'multiplier'>,
  main.StompStatus,
  Pick<main.StompTransactionInterceptor, 'intercept'>,
  engine.StompAckMode,
  Pick<
    engine.StompConnection,
    'begin' | 'close' | 'connected' | 'info' | 'open' | 'putBack' | 'send' | 'subscribe'
  >,
  Pick<
    engine.StompConnectionEvents,
    | 'brokerError'
    | 'close'
    | 'connect'
    | 'connectFailed'
    | 'disconnect'
    | 'error'
    | 'heartbeat'
    | 'heartbeatMissed'
    | 'receipt'
    | 'reconnect'
  >,
  Pick<
    engine.StompConnectionInfo,
    'dialect' | 'endpoint' | 'headers' | 'heartbeat' | 'server' | 'session' | 'version'
  >,
  Pick<
    engine.StompConnectionOptions,
    | 'connectCommand'
    | 'connectHeaders'
    | 'connectTimeout'
    | 'contentLength'
    | 'createStream'
    | 'credentials'
    | 'dialect'
    | 'gracePeriod'
    | 'heartbeat'
    | 'maxFrameSize'
    | 'maxPendingBytes'
    | 'receipts'
    | 'reconnect'
    | 'sendTimeout'
    | 'startTimeout'
    | 'tls'
    | 'trace'
    | 'url'
    | 'versions'
    | 'vhost'
  >,
  Pick<engine.StompCredentials, 'login' | 'passcode'>,
  engine.StompDialect,
  Pick<engine.StompEndpoint, 'tls' | 'url' | 'vhost'>,
  Pick<engine.StompError, 'brokerMessage' | 'code'>,
  engine.StompErrorCode,
  Pick<engine.StompFrame, 'body' | 'command' | 'headers'>,
  Pick<engine.StompFrameOptions, 'headers'>,
  Pick<engine.StompFrameParser, 'push' | 'version'>,
  Pick<engine.StompFrameParserOptions, 'maxFrameSize' | 'onFrame' | 'onHeartbeat' | 'onOversized'>,
  engine.StompHeaders,
  engine.StompHeaderValues,
  Pick<engine.StompHeartbeatOptions, 'incoming' | 'outgoing' | 'tolerance'>,
  Pick<engine.StompMessage, 'ack' | 'body' | 'bytes' | 'destination' | 'headers' | 'json' | 'nack' | 'text'>,
  engine.StompMessageListener,
  Pick<engine.StompMessageOptions, 'contentLength' | 'gzip' | 'persistent' | 'timeToLive'>,
  Pick<engine.StompPutBackOptions, 'attempts' | 'deadLetter' | 'delay' | 'reason'>,
  engine.StompPutBackResult,
  Pick<engine.StompReceiveOptions, 'timeout'>,
  Pick<engine.StompReconnectOptions, 'attempts' | 'delay' | 'maxDelay' | 'multiplier' | 'randomize'>,
  Pick<engine.StompSendOptions, 'delay' | 'receipt'>,
  Pick<engine.StompSubscribeOptions, 'ack' | 'group' | 'id' | 'prefetch' | 'selector'>,
  Pick<
    engine.StompSubscription,
    'active' | 'addListener' | 'destination' | 'id' | 'receive' | 'removeListener' | 'unsubscribe'
  >,
  Pick<engine.StompTransaction, 'abort' | 'ack' | 'commit' | 'id' | 'nack' | 'send'>,
  engine.StompVersion,
  Pick<engine.StompWaitOptions, 'signal'>,
  Pick<broker.StompBroker, 'close' | 'port' | 'queue' | 'queues' | 'url' | 'webSocketUrl'>,
  Pick<broker.StompBrokerClient, 'headers' | 'session' | 'version'>,
  Pick<broker.StompBrokerEvents, 'ack' | 'connect' | 'disconnect' | 'message'>,
  Pick<broker.StompBrokerLogin, 'login' | 'passcode' | 'vhost'>,
  Pick<broker.StompBrokerMessage, 'body' | 'destination' | 'headers'>,
  Pick<
    broker.StompBrokerOptions,
    | 'authenticate'
    | 'heartbeat'
    | 'host'
    | 'maxFrameSize'
    | 'maxMemory'
    | 'port'
    | 'tls'
    | 'versions'
    | 'webSocket'
  >,
  Pick<broker.StompBrokerQueue, 'consumers' | 'depth' | 'destination' | 'group' | 'unacknowledged'>,
  Pick<broker.StompError, 'brokerMessage' | 'code'>,
  Pick<
    deadLetters.StompDeadLetter,
    'attempts' | 'body' | 'failedAt' | 'group' | 'headers' | 'id' | 'origin' | 'reason'
  >,
  Pick<deadLetters.StompDeadLetterCounts, 'matched' | 'read' | 'removed'>,
  Pick<deadLetters.StompDropOptions, 'dryRun' | 'onOutcome'>,
  Pick<
    deadLetters.StompListOptions,
    | 'connection'
    | 'group'
    | 'id'
    | 'idleTimeout'
    | 'limit'
    | 'onProgress'
    | 'origin'
    | 'reason'
    | 'signal'
    | 'since'
    | 'until'
  >,
  Pick<deadLetters.StompReplayOptions, 'rate' | 'to'>,
  Pick<testing.StompTestContext, 'acks' | 'emits' | 'nacks'>,
  Pick<testing.StompTestContextOptions, 'attempt' | 'headers' | 'pattern' | 'signal'>,
  Pick<
    testing.StompTestKit,
    'acked' | 'app' | 'broker' | 'client' | 'close' | 'deadLettered' | 'emit' | 'emitted' | 'send' | 'settled'
  >,
  Pick<testing.StompTestKitOptions, 'override' | 'setup' | 'stomp'>,
  Pick<testing.StompTestMessage, 'data' | 'destination' | 'headers'>,
];

export const codes: main.StompErrorCode[] = [
  'STOMP_INVALID_OPTION',
  'STOMP_INVALID_MESSAGE',
  'STOMP_UNSUPPORTED',
  'STOMP_UNREACHABLE',
  'STOMP_LOGIN_REFUSED',
  'STOMP_CONNECTION_LOST',
  'STOMP_CLOSED',
  'STOMP_REFUSED',
  'STOMP_BROKER_ERROR',
  'STOMP_PROTOCOL_ERROR',
  'STOMP_TIMEOUT',
  'STOMP_ABORTED',
  'STOMP_OVERFLOW',
  'STOMP_TOO_LARGE',
  'STOMP_UNDECODABLE',
  'STOMP_TRANSACTION_ENDED',
  'STOMP_HANDLER_FAILED',
];
export const events: (keyof main.StompEvents)[] = [
  'connect',
  'reconnect',
  'disconnect',
  'close',
  'error',
  'brokerError',
];

it('exports every value', () => {
  const values = [
    main.ClientStomp,
    main.InjectStompClient,
    main.STOMP_TRANSPORT,
    main.ServerStomp,
    main.StompAckInterceptor,
    main.StompContext,
    main.StompError,
    main.StompHeader,
    main.StompHealthIndicator,
    main.StompModule,
    main.StompPermanentException,
    main.StompRecordBuilder,
    main.StompStatus,
    main.StompTransactionInterceptor,
    main.StompTransactional,
    main.getStompClientToken,
    main.getStompServerToken,
    engine.StompConnection,
    engine.StompError,
    engine.StompFrameParser,
    engine.encodeFrame,
    engine.validateFrame,
    broker.StompBroker,
    broker.StompError,
    deadLetters.dropDeadLetters,
    deadLetters.listDeadLetters,
    deadLetters.replayDeadLetters,
    testing.StompTestKit,
    testing.createStompContext,
  ];
  assert.equal(values.indexOf(undefined as never), -1);
  assert.deepEqual(
    { ...main.StompStatus },
    { CONNECTED: 'connected', RECONNECTING: 'reconnecting', DISCONNECTED: 'disconnected' },
  );
});

it('takes every option', () => {
  const handler = {
    ack: 'manual',
    breaker: { delay: 1, failures: 2, giveUpAfter: 3000, maxDelay: 4, maxHold: 5000 },
    concurrency: 2,
    deadLetter: 'failed',
    maxCrashes: 3,
    orderBy: 'customer',
    prefetch: 4,
    retry: { attempts: 2, delay: (attempt: number) => attempt },
    timeout: 1000,
  } as const;
  const options: main.StompOptions = {
    ...handler,
    url: [
      'stomp://127.0.0.1:1',
      { url: 'stomp+ssl://127.0.0.1:2', login: 'a', passcode: 'b', vhost: 'c', tls: true },
    ],
    login: 'a',
    passcode: 'b',
    vhost: 'c',
    credentials: async () => ({ login: 'a', passcode: 'b' }),
    tls: { rejectUnauthorized: true },
    connectCommand: 'STOMP',
    connectHeaders: { 'client-id': 'a' },
    connectTimeout: 1000,
    contentLength: true,
    dialect: 'artemis',
    gracePeriod: 0,
    heartbeat: { incoming: 1000, outgoing: 1000, tolerance: 3 },
    maxFrameSize: 100_000,
    maxPendingBytes: 1_000_000,
    receipts: true,
    reconnect: { attempts: 1, delay: 1, maxDelay: 2, multiplier: 2, randomize: true },
    sendTimeout: 1000,
    startTimeout: Infinity,
    trace: () => {},
    versions: ['1.2', '1.1'],
    ackPolicy: () => 'dead-letter',
    bigIntegers: 'bigint',
    deserializer: { deserialize: (data) => ({ data }) },
    serializer: { serialize: ({ data }) => data },
    destinations: { orders: '/queue/other' },
    handlers: { orders: { ...handler, group: 'billing', selector: 'a = 1', headers: { a: 1 } } },
    name: 'second',
    requestTimeout: 1000,
    telemetry: false,
  };
  const fromEnvironment = {
    url: 'failover:(stomp://127.0.0.1:1,stomp://127.0.0.1:2)?randomize=false',
    prefetch: '5',
    receipts: 'false',
  };

  for (const given of [options, fromEnvironment as never]) {
    assert.doesNotThrow(() => [new main.ServerStomp(given), new main.ClientStomp(given)]);
  }
});
