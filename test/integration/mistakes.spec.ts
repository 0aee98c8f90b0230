// The mistakes that a new user is likeliest to make. Each message must name the cause and the remedy.
import 'reflect-metadata';
import { createServer } from 'node:net';
import { describe, expect, it } from '@jest/globals';
import { Controller, Injectable, Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventPattern, MessagePattern } from '@nestjs/microservices';
import { lastValueFrom } from 'rxjs';
import { StompBroker, type StompBrokerOptions } from '../../lib/broker/index.js';
import { ClientStomp, InjectStompClient, ServerStomp, StompModule } from '../../lib/index.js';
import { afterTest, certificates, freePort, listen } from '../support/index.js';
import { captureLog, startApp } from '../support/nest-app.js';

@Controller()
class OrdersController {
  @MessagePattern('orders.price')
  price() {
    return 12;
  }

  @EventPattern('orders.placed')
  ship() {}
}

async function startBroker(options?: StompBrokerOptions) {
  const broker = await StompBroker.start({ port: 0, ...options });
  afterTest(() => broker.close());
  return broker;
}

function start(options: object) {
  return startApp({ startTimeout: 0, ...options }, { controllers: [OrdersController] });
}

async function createHttpApp(metadata: ModuleMetadata) {
  @Module(metadata)
  class AppModule {}

  captureLog();
  const app = await NestFactory.create(AppModule, { abortOnError: false });
  afterTest(() => app.close());
  return app;
}

describe('a wrong address', () => {
  it('a port where nothing listens', async () => {
    await expect(start({ url: `stomp://127.0.0.1:${await freePort()}` })).rejects.toThrow(
      /ECONNREFUSED.*Check that the broker is running.*port of its STOMP listener/,
    );
  });

  it("another protocol's port", async () => {
    const port = await listenWith('AMQP\0\0\x09\x01');

    await expect(start({ url: `stomp://127.0.0.1:${port}` })).rejects.toThrow(
      /does not speak plain STOMP.*AMQP.*check the port/,
    );
  });

  it('TLS to a plain port that answers', async () => {
    const { port } = await startBroker();

    await expect(start({ url: `stomp+ssl://127.0.0.1:${port}` })).rejects.toThrow(
      'The port does not speak TLS: use stomp://',
    );
  });

  it('TLS to a plain port that hangs up, as on RabbitMQ', async () => {
    const port = await listenWith('');

    await expect(start({ url: `stomp+ssl://127.0.0.1:${port}` })).rejects.toThrow(
      'the port does not speak TLS: use stomp://',
    );
  });

  it('plain STOMP to a TLS port', async () => {
    const { port } = await startBroker({ tls: certificates().server });

    await expect(start({ url: `stomp://127.0.0.1:${port}` })).rejects.toThrow(
      /does not speak plain STOMP.*use stomp\+ssl:\/\/ for TLS/,
    );
  });

  it('a private CA that is not given', async () => {
    const { url } = await startBroker({ tls: certificates().server });

    await expect(start({ url })).rejects.toThrow(/certificate.*check "tls\.ca"/);
  });

  it('a WebSocket URL without its path', async () => {
    const port = await listenWith('HTTP/1.1 404 Not Found\r\n\r\n');

    await expect(start({ url: `ws://127.0.0.1:${port}` })).rejects.toThrow(/404.*WebSocket listener.*path/);
  });

  /** A server that gives one answer to whatever comes, and hangs up. */
  function listenWith(answer: string) {
    const server = createServer((socket) =>
      socket.on('error', () => undefined).once('data', () => socket.end(answer)),
    );
    afterTest(() => server.close());
    return listen(server);
  }
});

describe('a wrong login', () => {
  const authenticate: StompBrokerOptions['authenticate'] = ({ passcode, vhost }) =>
    passcode === 'right' && vhost === '/';

  it('the passcode', async () => {
    const { port } = await startBroker({ authenticate });
    const starting = start({ url: `stomp://shop:s3cret@127.0.0.1:${port}` });

    await expect(starting).rejects.toThrow(/refused the login.*Check the login, the passcode/);
    await expect(starting).rejects.not.toThrow('s3cret');
  });

  it('the vhost', async () => {
    const { port } = await startBroker({ authenticate });

    await expect(start({ url: `stomp://shop:right@127.0.0.1:${port}/shop` })).rejects.toThrow(
      /refused the login.*the vhost, which is "shop"/,
    );
  });
});

describe('a wrong option', () => {
  it.each([
    [{ prefech: 1 }, '"prefech" is unknown: use "prefetch"'],
    [{ host: 'broker' }, '"host" is unknown: use "url"'],
    [{ port: 61613 }, '"port" is unknown: use "url"'],
    [{ username: 'shop' }, '"username" is unknown: use "login"'],
    [{ password: 's3cret' }, '"password" is unknown: use "passcode"'],
    [{ retry: 5 }, '"retry" must be true or false, or an object, not 5'],
    [{ url: 'localhost:61613' }, '"url" must look like stomp://login:passcode@host:61613'],
  ])('%j', async (options, message) => {
    await expect(start(options)).rejects.toThrow(message);
  });

  it.each([
    [{ concurency: 1 }, '"concurency" is unknown: use "concurrency"'],
    [{ retries: 5 }, '"retries" is unknown: use "retry"'],
    [{ consumerGroup: 'billing' }, '"consumerGroup" is unknown: use "group"'],
    [{ manualAck: true }, '"manualAck" is unknown: use "ack"'],
    [{ dlq: 'parked' }, '"dlq" is unknown: use "deadLetter"'],
  ])('%j on a handler', async (extras, message) => {
    @Controller()
    class MistypedController {
      @EventPattern('orders.placed', extras)
      ship() {}
    }
    const { url } = await startBroker();

    await expect(startApp({ url }, { controllers: [MistypedController] })).rejects.toThrow(
      `In the handler of orders.placed: Option ${message}`,
    );
  });
});

describe('a dead-letter destination that keeps nothing', () => {
  it('a temp queue is refused', async () => {
    await expect(start({ url: (await startBroker()).url, deadLetter: '/temp-queue/dead' })).rejects.toThrow(
      'is /temp-queue/dead, which ends with the connection: use a /queue/',
    );
  });

  it('a topic is warned of', async () => {
    const { log } = await start({ url: (await startBroker()).url, deadLetter: '/topic/dead' });

    expect(log).toContainEqual(expect.stringMatching(/^warn: .*\/topic\/dead, and are lost unless a group/));
  });
});

describe('a request that nothing answers', () => {
  it('send() to an event handler', async () => {
    const { client } = await start({ url: (await startBroker()).url });

    await expect(lastValueFrom(client.send('orders.placed', {}))).rejects.toMatchObject({
      message: expect.stringMatching(/only an @EventPattern handler.*Use emit\(\)/),
    });
  });

  it('no responder', async () => {
    const { client } = await start({ url: (await startBroker()).url, requestTimeout: 200 });
    await client.connect();

    await expect(lastValueFrom(client.send('orders.prize', {}))).rejects.toThrow(
      /No reply to the request "orders.prize".*@MessagePattern handler.*\/queue\/orders.prize/,
    );
  });

  it.each(['connected', 'started'])('a hybrid application whose microservice is not %s', async (missing) => {
    const { url } = await startBroker();
    const app = await createHttpApp({
      imports: [StompModule.forRoot({ url, requestTimeout: 200 })],
      controllers: [OrdersController],
    });
    if (missing === 'started') app.connectMicroservice({ strategy: app.get(ServerStomp) });
    await app.init();
    const client = app.get(ClientStomp);
    await client.connect();

    await expect(lastValueFrom(client.send('orders.price', {}))).rejects.toThrow(
      'connectMicroservice() and startAllMicroservices()',
    );
  });
});

it('StompModule is not imported: Nest names the provider that it lacks', async () => {
  @Injectable()
  class Checkout {
    constructor(@InjectStompClient() readonly client: ClientStomp) {}
  }

  await expect(createHttpApp({ providers: [Checkout] })).rejects.toThrow(/Checkout.*ClientStomp.*imports/s);
});
