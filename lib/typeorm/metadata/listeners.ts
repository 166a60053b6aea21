import type { EntityMetadata, EntitySubscriberInterface } from 'typeorm';
import { dataSourceOf } from '../connection/data-source.js';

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
export function hasListeners(metadata: EntityMetadata, operation: keyof typeof EVENTS): boolean {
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

/**
 * Whether a setter or a listener is given the value that a write has at this path. A listener that runs after the write
 * is too late to convert a column's value, but may still use a property that is no column.
 */
export function interceptsWrite(metadata: EntityMetadata, operation: 'insert' | 'update', path: string): boolean {
  const isColumn = metadata.columns.some(({ propertyPath }) => propertyPath === path);
  const events = EVENTS[operation].filter((event) => !isColumn || event.startsWith('before'));
  return (
    hasSetter(metadata, path) ||
    events.some(
      (event) =>
        withSubclasses(metadata).some((each) => each[`${event}Listeners`].length > 0) ||
        dataSourceOf(metadata).subscribers.some((subscriber) => event in subscriber && listensTo(subscriber, metadata)),
    )
  );
}

function hasSetter({ target, allEmbeddeds }: EntityMetadata, path: string): boolean {
  const holders = [
    { type: target, prefix: '' },
    ...allEmbeddeds.map(({ type, propertyPath }) => ({ type, prefix: `${propertyPath}.` })),
  ];
  return holders.some(({ type, prefix }) => {
    if (typeof type !== 'function' || !path.startsWith(prefix)) return false;
    const [property = ''] = path.slice(prefix.length).split('.');
    for (let each = type.prototype as object | null; each; each = Reflect.getPrototypeOf(each)) {
      if (Reflect.getOwnPropertyDescriptor(each, property)?.set) return true;
    }
    return false;
  });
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
