import type { EntityMetadata, EntitySubscriberInterface } from 'typeorm';
import { dataSourceOf } from './metadata.js';

const EVENTS = {
  load: ['afterLoad'],
  insert: ['beforeInsert', 'afterInsert'],
  update: ['beforeUpdate', 'afterUpdate'],
  remove: ['beforeRemove', 'afterRemove', 'beforeSoftRemove', 'afterSoftRemove'],
} as const;

const TRANSACTION_EVENTS = [
  'beforeTransactionStart',
  'afterTransactionStart',
  'beforeTransactionCommit',
  'afterTransactionCommit',
] as const;

const listened = new WeakMap<EntityMetadata, ReadonlySet<string>>();

/** Whether the app has a listener or a subscriber for such an operation. Subscribers may be added at any time. */
export function isHeard(metadata: EntityMetadata, operation: keyof typeof EVENTS): boolean {
  const events = EVENTS[operation];
  return (
    listenedOperations(metadata).has(operation) ||
    dataSourceOf(metadata).subscribers.some(
      (subscriber) =>
        TRANSACTION_EVENTS.some((event) => event in subscriber) ||
        (events.some((event) => event in subscriber) && listensTo(subscriber, metadata)),
    )
  );
}

const withSubclasses = (metadata: EntityMetadata): EntityMetadata[] => [metadata, ...metadata.childEntityMetadatas];

function listenedOperations(metadata: EntityMetadata): ReadonlySet<string> {
  let operations = listened.get(metadata);
  if (!operations) {
    const all = Object.entries(EVENTS).filter(([, events]) =>
      withSubclasses(metadata).some((each) => events.some((event) => each[`${event}Listeners`].length > 0)),
    );
    listened.set(metadata, (operations = new Set(all.map(([operation]) => operation))));
  }
  return operations;
}

function listensTo(subscriber: EntitySubscriberInterface, metadata: EntityMetadata): boolean {
  const type = subscriber.listenTo?.();
  return (
    !type ||
    type === Object ||
    withSubclasses(metadata).some(({ target }) => type === target || Object.prototype.isPrototypeOf.call(type, target))
  );
}
