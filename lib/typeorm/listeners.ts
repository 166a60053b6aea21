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

/** Whether the app has a listener or a subscriber for such an operation. Asked each time, since subscribers may be added later. */
export function isHeard(metadata: EntityMetadata, operation: keyof typeof EVENTS): boolean {
  const family = [metadata, ...metadata.childEntityMetadatas];
  const events = EVENTS[operation];
  const listensTo = (subscriber: EntitySubscriberInterface): boolean => {
    const type = subscriber.listenTo?.();
    return (
      !type ||
      type === Object ||
      family.some(({ target }) => type === target || Object.prototype.isPrototypeOf.call(type, target))
    );
  };
  return (
    family.some((each) => events.some((event) => each[`${event}Listeners`].length > 0)) ||
    dataSourceOf(metadata).subscribers.some(
      (subscriber) =>
        TRANSACTION_EVENTS.some((event) => event in subscriber) ||
        (events.some((event) => event in subscriber) && listensTo(subscriber)),
    )
  );
}
