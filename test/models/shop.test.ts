// @module-tag slow-to-repeat
import { readFileSync } from 'node:fs';
import { TokenAuthentication } from 'nestjs-rest-framework';
import { expect, test } from 'vitest';
import * as controllers from '../../sample/shop/shop.controllers.js';
import * as entities from '../../sample/shop/shop.entities.js';
import { checkResponse, fillShopCase } from '../support/conformance.js';
import { onEachDatabase } from '../support/models.js';

class AnyToken extends TokenAuthentication {
  validate = () => ({ id: 1, username: 'demo' });
}

const cases: any[] = JSON.parse(readFileSync('test/conformance/shop-cases.json', 'utf8'));

onEachDatabase(
  "the sample's shop",
  () => ({
    entities: Object.values(entities),
    controllers: Object.values(controllers),
    options: { authenticators: [AnyToken] },
  }),
  (fixture) => {
    test.each(cases)('$group: $name', async (each) => {
      const { request, expect: expected } = await fillShopCase(each, fixture);
      expect.hasAssertions();
      checkResponse(await fixture.call(`${request.method} ${request.path}`, request), expected);
    });
  },
);
