import 'reflect-metadata';
import { readFileSync } from 'node:fs';
import { describe, expect, it } from '@jest/globals';
import { Controller, Module, type ModuleMetadata, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern, Payload } from '@nestjs/microservices';
import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import * as v from 'valibot';
import { z } from 'zod';
import { defineEvent, defineRequest } from '../../../lib/contracts/index.js';
import { describeStomp, toAsyncApi } from '../../../lib/describe/index.js';
import { StompModule, type StompOptions } from '../../../lib/index.js';
import { onEvent, onRequest } from '../../behaviour/operations/recording-handlers.js';
import { afterTest } from '../../support/index.js';
import { captureLog } from '../../support/nest-app.js';

// Loaded by Node itself, because Jest takes long over its hundreds of modules.
const { Parser } = process.getBuiltinModule('module').createRequire(import.meta.url)('@asyncapi/parser');
const parser = new Parser();
const INFO = { title: 'Orders', version: '1.4.0' };

const Order = z.object({ id: z.string(), at: z.iso.datetime().transform((text) => new Date(text)) });
const OrderPlaced = defineEvent('/topic/orders.placed', {
  schema: Order,
  description: 'A customer has paid.',
});
const PriceOrder = defineRequest('orders.price', { input: Order, output: z.number() });

/** Gives the document with its references resolved. The parser must find no error in it. */
async function parse(text: string) {
  const { diagnostics, document } = await parser.parse(text);
  expect([...diagnostics].filter(({ severity }) => severity === 0)).toEqual([]);
  return document.json();
}

async function documentOf(
  options: StompOptions,
  controllers: Type[],
  imports: ModuleMetadata['imports'] = [],
) {
  @Module({ imports: [StompModule.forRoot(options), ...imports], controllers })
  class AppModule {}
  const log = captureLog();
  const app = await NestFactory.createApplicationContext(AppModule);
  afterTest(() => app.close());

  const document = toAsyncApi(JSON.parse(JSON.stringify(await describeStomp(app))), INFO);
  const text = JSON.stringify(document);
  const { operations } = await parse(text);
  const warnings = log.filter((line) => line.startsWith('warn'));
  return { document, text, warnings, operations };
}

describe('toAsyncApi', () => {
  it('covers events, groups, requests with their replies, dead-letter queues and what is sent', async () => {
    const Remind = defineEvent('orders.remind', { schema: z.string() });
    const sends = { events: [OrderPlaced, 'audit'], requests: [PriceOrder], delayed: [Remind] };
    const controllers = [onEvent(OrderPlaced, { group: 'billing' }), onRequest(PriceOrder, () => 1)];
    const url = 'stomp+ssl://orders:s3cret@broker.example:61614';

    const { document, text, operations, warnings } = await documentOf({ url, sends }, controllers);

    expect(document.servers).toMatchObject({ default: { host: 'broker.example:61614', protocol: 'stomps' } });
    expect(text).not.toContain('s3cret');
    const payload = { required: ['id', 'at'], properties: { at: { type: 'string', format: 'date-time' } } };
    const event = {
      channel: { address: '/topic/orders.placed' },
      messages: [{ payload, description: 'A customer has paid.' }],
    };
    const request = {
      channel: { address: '/queue/orders.price' },
      messages: [{ payload, correlationId: { location: '$message.header#/correlation-id' } }],
      reply: {
        address: { location: '$message.header#/reply-to' },
        messages: [{ payload: { type: 'number' } }],
      },
    };
    const deadLetters = (address: string) => ({
      action: 'send',
      channel: { address },
      messages: [{ headers: { properties: { 'x-error-message': { type: 'string' } } } }],
    });
    const expected = {
      'answer.queue.orders.price': { action: 'receive', ...request },
      'deadLetter.queue.orders.placed.dlq': deadLetters('/queue/orders.placed.dlq'),
      'deadLetter.queue.orders.price.dlq': deadLetters('/queue/orders.price.dlq'),
      'receive.topic.orders.placed.billing': { action: 'receive', 'x-group': 'billing', ...event },
      'request.queue.orders.price': { action: 'send', ...request },
      'schedule.queue.orders.remind': { 'x-delayed': true, messages: [{ contentType: 'text/plain' }] },
      'send.queue.audit': { action: 'send', channel: { address: '/queue/audit' } },
      'send.topic.orders.placed': { action: 'send', ...event },
    };
    expect(operations).toMatchObject(expected);
    expect(Object.keys(document.operations)).toEqual(Object.keys(expected));
    expect(Object.keys(document.channels['topic.orders.placed']!.messages!)).toEqual(['event']);
    expect(warnings).toEqual([]);
  });

  it('takes the schemas of Zod, ArkType, Valibot and @Payload(), and warns of those that it leaves empty', async () => {
    const Tree = z.object({
      $ref: z.string().optional(),
      get default() {
        return z.array(Tree);
      },
    });
    const schemas = {
      recursive: z.object({ first: Tree, second: Tree }),
      root: Tree,
      arktype: type({ id: 'string' }),
      valibot: toStandardJsonSchema(v.object({ id: v.string() })),
      unwrapped: v.object({ id: v.string() }),
      date: z.object({ at: z.date() }),
    };
    @Controller()
    class Decorated {
      @MessagePattern('decorated')
      handle(@Payload('n', { schema: z.number() }) n: number, @Payload({ schema: Order }) order: unknown) {
        return [n, order];
      }
    }
    const controllers = Object.entries(schemas).map(([name, schema]) =>
      onEvent(defineEvent(name, { schema })),
    );

    const { document, operations, warnings } = await documentOf({}, [
      ...controllers,
      Decorated,
      onEvent('open'),
    ]);

    const payloadOf = (name: string, verb = 'receive') =>
      operations[`${verb}.queue.${name}`].messages[0].payload;
    for (const payload of [payloadOf('arktype'), payloadOf('valibot'), payloadOf('decorated', 'answer')]) {
      expect(payload.properties.id.type).toBe('string');
    }
    for (const tree of [payloadOf('root'), payloadOf('recursive').properties.second]) {
      expect(tree.properties.default.items.patternProperties['^\\$ref$'].type).toBe('string');
    }
    for (const name of ['unwrapped', 'date', 'open']) {
      expect(document.channels[`queue.${name}`]!.messages).toEqual({ event: { payload: {} } });
    }
    expect(warnings).toEqual([
      expect.stringMatching(/payload of \/queue\/date cannot become JSON Schema.*Date/),
      expect.stringMatching(/payload of \/queue\/unwrapped .*toStandardJsonSchema/),
    ]);
  });

  it('accepts any destination, and gives the same text whatever the order of handlers and modules', async () => {
    const patterns = [
      '/topic/a.#',
      '/topic/a.all',
      '/topic/#.b',
      '/queue/{x}',
      '/queue/a b',
      '/queue/a~b',
      '/queue/é',
    ];
    const controllers = [
      ...patterns.map((pattern) => onEvent(pattern)),
      onEvent(defineEvent('mixed', { schema: Order }), { match: () => true }),
      onEvent(defineEvent('mixed', { schema: z.number() }), { match: () => false }),
      onRequest({ role: 'math', cmd: 'sum' }, () => 1),
      onEvent('mixed', { connection: 'audit' }),
    ];
    const imports = ['audit', 'partner'].map((name) =>
      StompModule.forRoot({ name, url: `wss://${name}.example/ws` }),
    );

    const { document, text } = await documentOf({ sends: { events: ['a', 'b'] } }, controllers, imports);
    const reversed = await documentOf(
      { sends: { events: ['b', 'a'] } },
      controllers.toReversed(),
      imports.toReversed(),
    );

    expect(reversed.text).toBe(text);
    const channels = Object.values(document.channels);
    expect(channels.map((channel) => channel['x-destination'] ?? channel.address)).toEqual(
      expect.arrayContaining(patterns),
    );
    expect(Object.keys(document.channels['queue.mixed']!.messages!)).toEqual(['event', 'event_2']);
    expect(document.channels['audit.queue.mixed']!.servers).toEqual([{ $ref: '#/servers/audit' }]);
    expect(document.servers.audit).toMatchObject({ protocol: 'wss', pathname: '/ws' });
  });

  it('gives a valid document for an application that receives and declares nothing', async () => {
    expect((await documentOf({}, [])).document).toMatchObject({ info: INFO, channels: {}, operations: {} });
  });

  it("has written the sample application's document, which the parser accepts", async () => {
    await parse(readFileSync('sample-app/asyncapi.json', 'utf8'));
  });

  it('names what is wrong with its arguments', () => {
    expect(() => toAsyncApi(Promise.resolve() as never, INFO)).toThrow('remember to await it');
    expect(() => toAsyncApi({ connections: [] }, { title: 'Orders' } as never)).toThrow(
      'Option "version" must be',
    );
  });
});
