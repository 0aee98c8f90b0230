// An application as in a monorepo: the transport resolves a copy of @nestjs/microservices of its own.
import 'reflect-metadata';
import { cpSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Controller, Module, Scope } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventPattern } from '@nestjs/microservices';

const [url, scope] = process.argv.slice(2);
const root = mkdtempSync(join(tmpdir(), 'second-copy-'));
process.on('exit', () => rmSync(root, { recursive: true }));

const nested = join(root, 'transport');
for (const part of ['dist', 'package.json'])
  cpSync(part, join(nested, part), { recursive: true, dereference: true });
const copy = 'node_modules/@nestjs/microservices';
cpSync(copy, join(nested, copy), { recursive: true, dereference: true });
symlinkSync(resolve('node_modules'), join(root, 'node_modules'));
const { ServerStomp } = await import(pathToFileURL(join(nested, 'dist/esm/index.js')).href);

class Orders {
  placed() {}
}
EventPattern('placed')(
  Orders.prototype,
  'placed',
  Object.getOwnPropertyDescriptor(Orders.prototype, 'placed'),
);
Controller({ scope: scope === 'singleton' ? Scope.DEFAULT : Scope.REQUEST })(Orders);
class AppModule {}
Module({ controllers: [Orders] })(AppModule);

const app = await NestFactory.createMicroservice(AppModule, {
  strategy: new ServerStomp({ url }),
  logger: false,
});
await app.listen().then(
  () => console.log('started'),
  (error) => console.log(error.code, error.message),
);
await app.close();
