import { Controller } from '@nestjs/common';
import express from 'express';
import {
  ApiView,
  CharField,
  CleanedData,
  FormParser,
  JSONParser,
  MultiPartParser,
  NestedField,
  RestRequest,
  Serializer,
  XMLParser,
  YAMLParser,
} from 'nestjs-rest-framework';
import { expect, test } from 'vitest';
import { start, type Setup } from '../support/app.js';

class Login {
  @CharField() name!: string;
  @CharField({ writeOnly: true }) password!: string;
}

class Account {
  @CharField() title!: string;
  @NestedField(() => Login) login!: Login;
}

class Note {
  @CharField() text!: string;
}

@Controller()
class Views {
  @ApiView(['POST'], 'declared') declared(@CleanedData() _data: Login) {}
  @ApiView(['POST'], 'nested') nested(@CleanedData() _data: Account) {}
  @ApiView(['POST'], 'inside') async inside(request: RestRequest) {
    await request.cleanedData(Login);
  }
  @ApiView(['POST'], 'bound') async bound(request: RestRequest) {
    await (await new (Serializer(Login))().bind(request)).save();
  }
  @ApiView(['POST'], 'open') open(@CleanedData() _data: Note) {}
}

const parsers = [JSONParser, FormParser, MultiPartParser, XMLParser, YAMLParser];
const serve = (setup?: Setup) => start({ controllers: [Views], options: { parsers }, ...setup });

const BODIES = Object.entries({
  'application/json': [
    '{"password" "Swordfish"}',
    '{"password": Swordfish}',
    '{"pass\\u0077ord": "Swordfish"}',
    '{"pasword": "Swordfish"}',
    '["password", "Swordfish"]',
    '{"login": "{\\"password\\": \\"Swordfish\\"}"}',
  ],
  'text/yaml': [
    'password: *Swordfish',
    'password: !Swordfish',
    'password: !Swordfish! a',
    'password: !Swordfish^',
    'password: !<Swordfish> []',
    'password:Swordfish',
    'login: password=Swordfish',
  ],
  'text/xml': [
    '<r><password>a<Swordfish>',
    '<r><password><Swordfish>a<b/></Swordfish></password></r>',
    '<r/></Swordfish>',
    '<r Swordfish="" Swordfish=""/>',
    '<password>Swordfish</password>',
  ],
  'application/x-www-form-urlencoded': [
    'password=Swordfish%E9',
    '{"password":"Swordfish"}',
    'login=password:Swordfish',
  ],
}).flatMap(([type, bodies]) => bodies.map((body) => ({ type, body })));

test.each(['declared', 'nested', 'inside', 'bound'])('a write-only value is never sent back from /%s', async (path) => {
  const { call } = await serve();
  for (const sent of BODIES) {
    for (const format of ['json', 'api']) {
      const { status, text } = await call(`POST /${path}.${format}`, sent);
      expect([status, /Swordfish|found (?:'|&#39;)S/.test(text)], `${format} ${sent.body}`).toEqual([400, false]);
    }
  }
});

test("a parse error from the app's own body parser doesn't quote the body", async () => {
  const { call } = await serve({ configure: (app) => app.use(express.json()) });
  expect((await call('POST /declared', { type: 'application/json', body: '{"password": Swordfish}' })).body).toEqual({
    detail: 'JSON parse error - the body is malformed.',
  });
});

test('a form without write-only fields shows the malformed text again, so that the user can correct it', async () => {
  const { call } = await serve();
  expect((await call('POST /open.api', { type: 'application/json', body: '{text: kept' })).text).toContain(
    '{text: kept</textarea>',
  );
});
