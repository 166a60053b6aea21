// This server runs in a child process, for tests that limit its heap or send it signals. Its arguments are the HTTP
// adapter's name and the way that it shuts down.
import 'reflect-metadata';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ArrayUnique, IsObject } from 'class-validator';
import * as rest from 'nestjs-rest-framework';
import { z } from 'zod';

const [adapter, shutdown] = process.argv.slice(2);

function formOf(properties) {
  class Form {}
  for (const [name, decorate] of Object.entries(properties)) decorate(Form.prototype, name);
  return Form;
}

const optional = { required: false };
const Item = formOf({ name: rest.CharField(optional) });
const Fields = formOf({
  items: rest.NestedField(() => Item, { many: true, ...optional }),
  prices: rest.ListField({ child: rest.DecimalField(), ...optional }),
  tallies: rest.ListField({ child: rest.DictField(), ...optional }),
  json: rest.JSONField(optional),
  count: rest.IntegerField(optional),
});
const Dto = formOf({ ids: ArrayUnique(), extra: IsObject() });
const Schema = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('tags'), tags: z.array(z.string().min(1)).min(10_000) }),
  z.object({ kind: z.literal('rows'), rows: z.array(z.array(z.object({ a: z.int(), b: z.int(), c: z.int() }))) }),
]);

class Views {
  echo(request) {
    return request.data();
  }
  fields(request) {
    return request.cleanedData();
  }
  schema(request) {
    return request.cleanedData();
  }
  dto(request) {
    return request.cleanedData();
  }
}
for (const [name, form] of Object.entries({ echo: undefined, fields: Fields, dto: Dto, schema: Schema })) {
  const descriptor = Object.getOwnPropertyDescriptor(Views.prototype, name);
  rest.ApiView(['POST'], name)(Views.prototype, name, descriptor);
  if (form) rest.UseForms({ POST: form })(Views.prototype, name, descriptor);
}
Controller()(Views);

const framework = rest.RestFrameworkModule.forRoot({
  parsers: [rest.JSONParser, rest.FormParser, rest.MultiPartParser, rest.XMLParser, rest.YAMLParser],
  renderers: [
    rest.JSONRenderer,
    rest.JSONPRenderer,
    rest.XMLRenderer,
    rest.YAMLRenderer,
    rest.CSVRenderer,
    rest.PlainTextRenderer,
    rest.TemplateXHTMLRenderer,
    rest.BrowsableAPIRenderer,
  ],
});
class App {}
Module({ imports: [framework], controllers: [Views] })(App);

const Adapter = (await import(`@nestjs/platform-${adapter}`))[`${adapter[0].toUpperCase()}${adapter.slice(1)}Adapter`];
const app = await NestFactory.create(App, new Adapter(), {
  logger: ['error'],
  forceCloseConnections: shutdown === 'forced',
});
if (shutdown === 'forced' || shutdown === 'graceful') app.enableShutdownHooks();
if (shutdown === 'exit') process.once('SIGTERM', () => process.exit(0));
app.getHttpServer().keepAliveTimeout = 600_000;
await app.listen(0, '127.0.0.1');
process.send(await app.getUrl());
