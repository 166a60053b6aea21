import { Injectable, Module, type OnApplicationShutdown } from '@nestjs/common';
import { Redis } from 'ioredis';

/** Holds the Redis client. `client` is undefined unless `REDIS_URL` is set. */
@Injectable()
export class RedisConnection implements OnApplicationShutdown {
  // The client's error events are ignored, because it reconnects automatically and the throttle store logs each outage.
  readonly client = process.env.REDIS_URL ? new Redis(process.env.REDIS_URL).on('error', () => {}) : undefined;

  onApplicationShutdown(): void {
    this.client?.disconnect();
  }
}

@Module({ providers: [RedisConnection], exports: [RedisConnection] })
export class RedisModule {}
