import 'reflect-metadata';
import { Controller, Module } from '@nestjs/common';
import { Ctx, EventPattern, MessagePattern, Payload } from '@nestjs/microservices';

/** A module with one handler, `handle(@Payload() payload, @Ctx() context)`, for each pattern. */
export function appModule({ imports = [], patterns = [], isRequest = false, handle }) {
  class BenchController {}
  patterns.forEach((pattern, index) => {
    const key = `handle${index}`;
    const descriptor = { value: (payload, context) => handle(payload, context) };
    Object.defineProperty(BenchController.prototype, key, descriptor);
    Payload()(BenchController.prototype, key, 0);
    Ctx()(BenchController.prototype, key, 1);
    (isRequest ? MessagePattern : EventPattern)(pattern)(BenchController.prototype, key, descriptor);
  });
  Controller()(BenchController);

  class BenchModule {}
  Module({ imports, controllers: [BenchController] })(BenchModule);
  return BenchModule;
}
