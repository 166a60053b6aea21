// This is an app on Prisma, as a user would write it. `scripts/check-package.mjs` generates its client, and then
// compiles and runs it outside the checkout.
import { deepStrictEqual } from 'node:assert';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { PrismaLibSql } from '@prisma/adapter-libsql';
import { ApiController, ModelViewSet, RestFrameworkModule } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/prisma';
import { PrismaClient } from './generated/client/client.js';
import { Note } from './generated/rest/index.js';

const client = new PrismaClient({ adapter: new PrismaLibSql({ url: 'file:notes.sqlite' }) });

export class NoteSerializer extends ModelSerializer(Note, { client: 'prisma', fields: ['id', 'text'] }) {}

@ApiController('notes')
export class NotesController extends ModelViewSet(NoteSerializer, { search: ['text'] }) {}

@Module({
  imports: [RestFrameworkModule.forRoot()],
  controllers: [NotesController],
  providers: [{ provide: 'prisma', useValue: client }],
})
class AppModule {}

async function check(): Promise<void> {
  await client.$executeRaw`CREATE TABLE "Note" (id INTEGER PRIMARY KEY, text TEXT NOT NULL UNIQUE)`;
  const app = await NestFactory.create(AppModule, { logger: ['error'], forceCloseConnections: true });
  await app.listen(0, '127.0.0.1');
  const url = `${await app.getUrl()}/notes/`;
  const post = async (text: string) =>
    (await fetch(url, { method: 'POST', body: new URLSearchParams({ text }) })).status;
  deepStrictEqual([await post('5%'), await post('five'), await post('five')], [201, 201, 400]);
  deepStrictEqual(await (await fetch(`${url}?search=%25`)).json(), [{ id: 1, text: '5%' }]);
  await app.close();
}

void check();
