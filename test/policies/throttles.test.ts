import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { Controller } from '@nestjs/common';
import { Redis } from 'ioredis';
import {
  AnonRateThrottle,
  ApiView,
  IsAuthenticated,
  RedisThrottleStore,
  ScopedRateThrottle,
  UserRateThrottle,
  UseThrottles,
  type RestFrameworkOptions,
} from 'nestjs-rest-framework';
import { createClient } from 'redis';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { clientFor, start, type Client, type TestRequest } from '../support/app.js';
import { lacks, startRedis } from '../support/services.js';
import { as, NameTokens } from '../support/users.js';

@Controller()
class Views {
  @ApiView() read() {}
  @ApiView(['GET'], 'a') @UseThrottles(new ScopedRateThrottle({ scope: 'shared', rate: '1/hour' })) a() {}
  @ApiView(['GET'], 'b') @UseThrottles(new ScopedRateThrottle({ scope: 'shared', rate: '1/hour' })) b() {}
  @ApiView(['GET'], 'c') @UseThrottles(new ScopedRateThrottle({ scope: 'own', rate: '1/hour' })) c() {}
}

const serve = (options: RestFrameworkOptions, more = {}) =>
  start({ controllers: [Views], options: { authenticators: [NameTokens], ...options }, ...more });
const perUser = (rate: string) => new UserRateThrottle({ rate });

async function statuses(call: Client, ...sends: TestRequest[]) {
  const seen = [];
  for (const sent of sends) seen.push((await call('GET /', sent)).status);
  return seen;
}

async function admittedOf200(...calls: Client[]) {
  const responses = await Promise.all(Array.from({ length: 200 }, (_, index) => calls[index % calls.length]!('GET /')));
  return [200, 429].map((code) => responses.filter(({ status }) => status === code).length);
}

test('a rate of 50/min allows exactly 50 of 200 concurrent requests', async () => {
  expect(await admittedOf200((await serve({ throttles: [perUser('50/min')] })).call)).toEqual([50, 150]);
});

test('requests are counted by user, by address and by scope', async () => {
  const [users, anonymous] = [
    await serve({ throttles: [perUser('1/day')] }),
    await serve({ throttles: [new AnonRateThrottle({ rate: '1/d' })] }),
  ];
  expect(await statuses(users.call, as('ann'), as('ann'), as('bob'), {}, {})).toEqual([200, 429, 200, 200, 429]);
  expect(await statuses(anonymous.call, {}, {}, as('ann'), as('ann'))).toEqual([200, 429, 200, 200]);
  expect([
    (await users.call('GET /a')).status,
    (await users.call('GET /b')).status,
    (await users.call('GET /c')).status,
  ]).toEqual([200, 429, 200]);
});

test('X-Forwarded-For is used only behind a trusted proxy', async () => {
  const options = { throttles: [perUser('1/day')] };
  const sends = ['203.0.113.1', '203.0.113.2'].map((address) => ({ headers: { 'x-forwarded-for': address } }));
  expect(await statuses((await serve(options)).call, ...sends)).toEqual([200, 429]);
  expect(
    await statuses(
      (await serve(options, { configure: (app: any) => app.set('trust proxy', 'loopback') })).call,
      ...sends,
    ),
  ).toEqual([200, 200]);
});

test('Retry-After is the longest wait of all the throttles', async () => {
  const { call } = await serve({ throttles: [{ wait: () => 4.2 }, { wait: async () => 0 }, { wait: () => 60 }] });
  expect(await call('GET /')).toMatchObject({
    headers: { 'retry-after': '60' },
    body: { detail: 'Request was throttled. Expected available in 60 seconds.' },
  });
});

test('the quota is restored when the window ends', async () => {
  const { call } = await serve({ throttles: [perUser('0/s')] });
  const other = await serve({ throttles: [perUser('1/s')] });
  expect(await statuses(call, {})).toEqual([429]);
  await other.call('GET /');
  await setTimeout(1100);
  expect(await statuses(other.call, {})).toEqual([200]);
});

test('a request that a permission rejects is not counted', async () => {
  const wait = vi.fn(() => 0);
  expect(await statuses((await serve({ permissions: [IsAuthenticated], throttles: [{ wait }] })).call, {})).toEqual([
    401,
  ]);
  expect(wait).not.toHaveBeenCalled();
});

test('a user without an id, or a throttle that returns undefined, is a 500', async () => {
  expect(
    await statuses((await serve({ throttles: [perUser('5/s')], users: { id: () => undefined } })).call, as('ann')),
  ).toEqual([500]);
  expect(await statuses((await serve({ throttles: [{ wait: () => undefined as any }] })).call, {})).toEqual([500]);
});

describe.skipIf(lacks('Redis'))('counting in Redis', () => {
  async function redisForTest(port?: number) {
    const redis = await startRedis(port);
    onTestFinished(redis.stop);
    return redis;
  }
  const CLIENTS = {
    async ioredis(url: string) {
      const client = new Redis(url).on('error', () => {});
      onTestFinished(() => client.disconnect());
      return client;
    },
    async redis(url: string) {
      const client = await createClient({ url })
        .on('error', () => {})
        .connect();
      onTestFinished(() => client.destroy());
      return client;
    },
  };

  test('two processes together allow exactly 50 of 200 concurrent requests', async () => {
    const { url } = await redisForTest();
    const calls = [1, 2].map(async () => {
      const child = fork('test/policies/throttled-server.mjs', [url], { execArgv: [] });
      onTestFinished(() => void child.kill());
      return clientFor((await once(child, 'message'))[0]);
    });
    expect(await admittedOf200(...(await Promise.all(calls)))).toEqual([50, 150]);
  });

  describe.each(['ioredis', 'redis'] as const)('through %s', (name) => {
    test('keys keep their stored format, and expire', async () => {
      const { url } = await redisForTest();
      const { call } = await serve({
        throttles: [perUser('1/min')],
        throttleStore: new RedisThrottleStore(await CLIENTS[name](url), { prefix: 'app:' }),
      });
      const inspector = await CLIENTS.ioredis(url);
      await inspector.set('app:throttle:user:1/60:user:2', 1, 'EX', 30);
      expect(await statuses(call, as('ann'), as('ann'), as('bob'), {})).toEqual([200, 429, 429, 200]);
      expect(await inspector.ttl('app:throttle:user:1/60:ip:127.0.0.1')).toBeGreaterThan(0);
    });

    const daily = async (url: string) => {
      const client = await CLIENTS[name](url);
      const throttleStore = new RedisThrottleStore(client, { timeoutMs: 200 });
      const { call } = await serve({ throttles: [perUser('1/day')], throttleStore });
      expect(await statuses(call, as('bob'))).toEqual([200]);
      return { call, client, throttleStore };
    };

    test.each(['stopped', 'frozen', 'frozen, then killed'])(
      'a request that is rejected while Redis is %s uses no quota',
      async (outage) => {
        const redis = await redisForTest();
        const { call, client } = await daily(redis.url);
        if (outage === 'stopped') await redis.stop();
        else redis.child.kill('SIGSTOP');
        expect(await statuses(call, as('ann'))).toEqual([503]);

        if (outage === 'frozen') redis.child.kill('SIGCONT');
        else await redis.stop().then(() => redisForTest(redis.port));
        await vi.waitFor(() => client.get('any'), { timeout: 20_000 });
        expect(await statuses(call, as('ann'), as('ann'))).toEqual([200, 429]);
      },
    );

    test('an increment whose reply arrives after the timeout is undone', async () => {
      const { url } = await redisForTest();
      const { client } = await daily(url);
      const send = client.eval.bind(client) as (...parameters: unknown[]) => Promise<unknown>;
      const store = new RedisThrottleStore(client, { timeoutMs: 100 });
      await store.increment('key', 60);
      vi.spyOn(client, 'eval').mockImplementationOnce((async (...parameters: unknown[]) =>
        setTimeout(400, await send(...parameters))) as never);
      await expect(store.increment('key', 60)).rejects.toMatchObject({ code: 'service_unavailable' });
      expect(await client.get('key')).toBe('2');
      await expect.poll(() => client.get('key'), { timeout: 5000 }).toBe('1');
    });

    test.each(['before', 'after'])('a stall in Node %s the command is sent is not an outage', async (when) => {
      const { throttleStore } = await daily((await redisForTest()).url);
      const counting = throttleStore.increment('key', 60);
      if (when === 'after') await setImmediate();
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
      expect((await counting).count).toBe(1);
    });

    test('during an outage requests get a 503 or are allowed, one error is logged, and the store recovers', async () => {
      const redis = await redisForTest();
      const client = await CLIENTS[name](redis.url);
      const logger = { log() {}, warn() {}, error: vi.fn() };
      const serveWith = (whenDown: 'refuse' | 'allow') =>
        serve(
          {
            throttles: [perUser('999/min')],
            throttleStore: new RedisThrottleStore(client, { whenDown, timeoutMs: 300 }),
          },
          { appOptions: { logger } },
        );
      const [rejecting, allowing] = [await serveWith('refuse'), await serveWith('allow')];

      redis.child.kill('SIGSTOP');
      expect(await statuses(rejecting.call, {})).toEqual([503]);
      await redis.stop();
      expect([await statuses(rejecting.call, {}, {}), await statuses(allowing.call, {}, {})]).toEqual([
        [503, 503],
        [200, 200],
      ]);
      expect(logger.error.mock.calls.map(([message]) => message)).toEqual(
        [1, 2].map(() => expect.stringContaining("can't count in Redis")),
      );

      await redisForTest(redis.port);
      await vi.waitFor(async () => expect(await statuses(rejecting.call, {})).toEqual([200]), {
        timeout: 20_000,
        interval: 200,
      });
    });
  });
});
