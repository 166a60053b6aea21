// This is an app as a user would write it. `scripts/check-package.mjs` compiles and runs it outside the checkout,
// against the installed package.
import { deepStrictEqual, match } from 'node:assert';
import { Controller, Module, Post } from '@nestjs/common';
import { NestFactory, type AbstractHttpAdapter } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { IsInt } from 'class-validator';
import {
  ApiController,
  ApiView,
  CharField,
  CleanedData,
  RestFrameworkModule,
  RestRequest,
  Serializer,
  UseSerializer,
} from 'nestjs-rest-framework';
import { buildRequest } from 'nestjs-rest-framework/testing';

export class NoteForm {
  @IsInt() size!: number;
  @CharField() text!: string;
}
export class NoteSerializer extends Serializer(NoteForm) {}

@Controller('notes')
class NotesController {
  @ApiView(['GET', 'POST'])
  @UseSerializer(NoteSerializer)
  list(request: RestRequest) {
    return request.method === 'GET' ? [{ text: 'a', size: 1, hidden: true }] : request.cleanedData();
  }
}

@ApiController('classic')
class ClassicController {
  @Post() create(@CleanedData() note: NoteForm) {
    return note;
  }
}

@Module({ imports: [RestFrameworkModule.forRoot()], controllers: [NotesController, ClassicController] })
class AppModule {}

async function check(adapter: AbstractHttpAdapter): Promise<void> {
  const app = await NestFactory.create(AppModule, adapter, { logger: ['error'], forceCloseConnections: true });
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  const send = async (path: string, init?: RequestInit): Promise<[number, string]> => {
    const response = await fetch(url + path, init);
    return [response.status, await response.text()];
  };
  const form = { method: 'POST', body: new URLSearchParams('text=+b+&size=2') };

  deepStrictEqual(await send('/notes.json'), [200, '[{"text":"a","size":1}]']);
  deepStrictEqual(await send('/notes/', form), [200, '{"text":"b","size":2}']);
  deepStrictEqual(await send('/classic', form), [201, '{"size":2,"text":"b"}']);
  deepStrictEqual(await send('/notes/', { method: 'PUT' }), [405, '{"detail":"Method \\"PUT\\" not allowed."}']);
  match(
    (await send('/notes/', { method: 'POST', body: '{', headers: { 'content-type': 'application/json' } }))[1],
    /JSON parse error/,
  );
  const [, page] = await send('/notes/', { headers: { accept: 'text/html' } });
  match(page, /name="text"/);
  deepStrictEqual((await send(/href="([^"]+\.css)"/.exec(page)![1]!))[0], 200);
  deepStrictEqual(buildRequest().method, 'GET');
  await app.close();
}

void check(new ExpressAdapter()).then(() => check(new FastifyAdapter()));
