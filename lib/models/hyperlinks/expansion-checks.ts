import type { ViewSetAddress } from '../../endpoints/address.js';
import { modelServedBy } from './row-urls.js';

/** Throws, once the routes are known, unless everything that guards the rows at these addresses can be asked. */
export function checkExpandable(subject: string, addresses: readonly ViewSetAddress[]): void {
  for (const { method, endpoint, guards } of addresses) {
    const { serializer, handler } = endpoint;
    const { name } = handler.controller;
    const fail = (problem: string, fix: string): never => {
      throw new Error(`${subject} can't be expanded, because ${problem}. ${fix}, or remove expand.`);
    };
    if (method !== 'GET') fail(`${name} has no retrieve action`, 'Add it');
    if (modelServedBy({ ...endpoint, resource: serializer }) !== modelServedBy(endpoint)) {
      fail(`${name} sends a row with a serializer that is not of its model`, 'Use a ModelSerializer');
    }
    if (guards?.hasOwn) fail(`${name} has Nest guards of its own`, 'Make them permissions');
    if (guards?.isRequestScoped()) fail('a global guard is request-scoped', 'Make it a singleton or a permission');
    if (!endpoint.presenter?.isDefault) {
      fail(`${name} overrides retrieve or getObject`, 'Move what they check into scope or a permission');
    }
  }
}
