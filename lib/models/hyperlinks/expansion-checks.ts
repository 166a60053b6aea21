import type { ViewSetAddress } from '../../endpoints/address.js';
import { modelServedBy } from '../nesting/viewset-models.js';

/**
 * An expansion must show only the rows that the client could retrieve from their own viewset. This throws at startup if
 * one of the viewset's detail routes has an access check that an expansion could not run, or sends rows in a way that
 * an expansion could not copy. `subject` names the relation's field in the error.
 */
export function checkExpandable(subject: string, addresses: readonly ViewSetAddress[]): void {
  const fail = (problem: string, fix: string): never => {
    throw new Error(`${subject} can't be expanded, because ${problem}. ${fix}, or remove expand.`);
  };
  for (const { method, endpoint, guards } of addresses) {
    const { name } = endpoint.handler.controller;
    if (method !== 'GET') fail(`${name} has no retrieve action`, 'Add that action');
    const serializedModel = modelServedBy({ ...endpoint, resource: endpoint.serializer });
    if (serializedModel !== modelServedBy(endpoint)) {
      fail(`the serializer of ${name}'s retrieve action is not for the viewset's model`, 'Use a ModelSerializer');
    }
    if (guards?.hasRouteGuards) fail(`${name} has Nest guards of its own`, 'Make them permissions');
    if (guards?.isRequestScoped()) fail('a global guard is request-scoped', 'Make it a singleton or a permission');
    if (!endpoint.presenter?.isDefault) {
      fail(`${name} overrides retrieve or getObject`, 'Move their checks into scope or a permission');
    }
  }
}
