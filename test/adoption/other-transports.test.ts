import { Catch, Get, UseFilters } from '@nestjs/common';
import {
  AbstractGraphQLDriver,
  Args,
  Field,
  GraphQLModule,
  GraphQLSchemaHost,
  InputType,
  Query,
  Resolver,
} from '@nestjs/graphql';
import { ClientProxyFactory, MessagePattern, Payload, Transport } from '@nestjs/microservices';
import { createRequire } from 'node:module';
import {
  ApiController,
  CharField,
  FormPipe,
  IsAuthenticated,
  UsePermissions,
  ValidationError,
} from 'nestjs-rest-framework';
import { firstValueFrom, throwError } from 'rxjs';
import { expect, onTestFinished, test } from 'vitest';
import { start } from '../support/app.js';
import { freePort } from '../support/services.js';

// `require` returns the copy of graphql that Nest loads. An `import` here would give the test runner's own copy.
const { graphql } = createRequire(import.meta.url)('graphql');

@InputType()
class NameInput {
  @Field() @CharField({ maxLength: 3 }) name!: string;
}

const TOO_LONG = { name: ['Ensure this field has no more than 3 characters.'] };

test('FormPipe cleans GraphQL arguments, and a resolver that has a permission rejects every request', async () => {
  class Driver extends AbstractGraphQLDriver {
    async start() {}
    async stop() {}
  }
  @Resolver()
  class Greetings {
    @Query(() => String) greet(@Args('input', FormPipe) input: NameInput) {
      return `[${input.name}]`;
    }
    @Query(() => String) @UsePermissions(IsAuthenticated) secret() {
      return 'secret';
    }
  }
  const { app } = await start({
    imports: [GraphQLModule.forRoot({ driver: Driver, autoSchemaFile: true })],
    providers: [Greetings],
  });
  const ask = (source: string) => graphql({ schema: app.get(GraphQLSchemaHost).schema, source });

  expect(await ask('{ greet(input: { name: " ann " }) }')).toEqual({ data: { greet: '[ann]' } });
  expect((await ask('{ greet(input: { name: "annie" }) }')).errors[0].originalError.errors).toEqual(TOO_LONG);
  expect(await ask('{ secret }')).toMatchObject({
    data: null,
    errors: [{ message: expect.stringContaining('@UsePermissions is not in force on Greetings.secret') }],
  });
});

test("FormPipe cleans a message's payload, also in a controller that has views", async () => {
  @Catch(ValidationError)
  class Relay {
    catch({ errors }: ValidationError) {
      return throwError(() => errors);
    }
  }
  @ApiController()
  @UsePermissions(IsAuthenticated)
  class Hybrid {
    @Get() read() {}
    @MessagePattern('greet') @UseFilters(Relay) greet(@Payload(FormPipe) input: NameInput) {
      return input;
    }
  }
  const transport = { transport: Transport.TCP, options: { host: '127.0.0.1', port: await freePort() } } as const;
  const { call } = await start({
    controllers: [Hybrid],
    // Listening here makes the microservice run the lifecycle hooks before any route is registered.
    configure: (app) => app.connectMicroservice(transport, { deferInitialization: true }).listen(),
  });
  const client = ClientProxyFactory.create(transport);
  onTestFinished(() => client.close());

  expect(await firstValueFrom(client.send('greet', { name: ' ann ', x: 1 }))).toEqual({ name: 'ann' });
  await expect(firstValueFrom(client.send('greet', { name: 'annie' }))).rejects.toEqual(TOO_LONG);
  expect((await call('GET /')).status).toBe(403);
});
