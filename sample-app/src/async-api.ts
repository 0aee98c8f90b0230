// `npm run asyncapi`: prints the AsyncAPI document. The application is created but not started, so it needs no broker.
import { NestFactory } from '@nestjs/core';
import { describeStomp, toAsyncApi } from 'nestjs-stomp-transport/describe';
import { AppModule } from './app.module.js';

// The document names the broker, and must not depend on who has generated it.
process.env.STOMP_URL = 'stomp://localhost:61613';
const app = await NestFactory.create(AppModule, { logger: ['error', 'warn'] });
const document = toAsyncApi(await describeStomp(app), { title: 'Orders', version: '1.0.0' });
console.log(JSON.stringify(document, null, 2));
await app.close();
