import { Injectable, Module, type OnApplicationShutdown } from '@nestjs/common';
import { Redis } from 'ioredis';

/** The client for `REDIS_URL`, if that is set. */
@Injectable()
export class RedisConnection implements OnApplicationShutdown {
  // The client reconnects by itself, and the throttle store logs an outage once, so its own errors are dropped.
  readonly client = process.env.REDIS_URL ? new Redis(process.env.REDIS_URL).on('error', () => {}) : undefined;

  onApplicationShutdown(): void {
    this.client?.disconnect();
  }
}

@Module({ providers: [RedisConnection], exports: [RedisConnection] })
export class RedisModule {}
