// This server is one of several processes that share a quota. Its view allows 50 requests a minute, which are counted
// in the Redis server whose URL is the first argument.
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Redis } from 'ioredis';
import { AnonRateThrottle, ApiView, RedisThrottleStore, RestFrameworkModule } from 'nestjs-rest-framework';

class Limited {
  read() {}
}
ApiView()(Limited.prototype, 'read', Object.getOwnPropertyDescriptor(Limited.prototype, 'read'));
Controller()(Limited);

const throttleStore = new RedisThrottleStore(new Redis(process.argv[2]), { timeoutMs: 10_000 });
const framework = RestFrameworkModule.forRoot({ throttles: [new AnonRateThrottle({ rate: '50/min' })], throttleStore });
class AppModule {}
Module({ imports: [framework], controllers: [Limited] })(AppModule);

const app = await NestFactory.create(AppModule, { logger: false });
await app.listen(0, '127.0.0.1');
process.send(await app.getUrl());
