/** Finds out whether the app has listeners, subscribers or setters that take part in an operation on an entity. */

import type { EntityMetadata, EntitySubscriberInterface } from 'typeorm';
import { dataSourceOf } from '../connection/data-source.js';

const EVENTS = {
  load: ['afterLoad'],
  insert: ['beforeInsert', 'afterInsert'],
  update: ['beforeUpdate', 'afterUpdate'],
  remove: ['beforeRemove', 'afterRemove', 'beforeSoftRemove', 'afterSoftRemove'],
} as const;

type Operation = keyof typeof EVENTS;
type EntityEvent = (typeof EVENTS)[Operation][number];

const TRANSACTION_EVENTS = [
  'beforeTransactionStart',
  'afterTransactionStart',
  'beforeTransactionCommit',
  'afterTransactionCommit',
] as const;

/**
 * An entity's own listeners are fixed, so they are cached. Subscribers are not, since the app may add one at any time.
 */
const listenedOperationsCache = new WeakMap<EntityMetadata, ReadonlySet<string>>();

/**
 * Whether the app has a listener or a subscriber for this operation. A subscriber to transaction events counts for
 * every operation.
 */
export function hasListeners(metadata: EntityMetadata, operation: Operation): boolean {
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
 * Whether a setter or a listener receives the value that a write has at this path. A listener that runs after the write
 * is too late to convert a column's value, but it may still use a property that is not a column.
 */
export function interceptsWrite(metadata: EntityMetadata, operation: 'insert' | 'update', path: string): boolean {
  const isColumn = metadata.columns.some(({ propertyPath }) => propertyPath === path);
  const events = EVENTS[operation].filter((event) => !isColumn || event.startsWith('before'));
  return (
    hasSetter(metadata, path) ||
    events.some(
      (event) =>
        hasEntityListener(metadata, event) ||
        dataSourceOf(metadata).subscribers.some((subscriber) => event in subscriber && listensTo(subscriber, metadata)),
    )
  );
}

/** Whether the entity's class, or the class of an embedded object, has a setter for a property along this path. */
function hasSetter({ target, allEmbeddeds }: EntityMetadata, path: string): boolean {
  const classes = [
    { type: target, prefix: '' },
    ...allEmbeddeds.map(({ type, propertyPath }) => ({ type, prefix: `${propertyPath}.` })),
  ];
  return classes.some(({ type, prefix }) => {
    if (typeof type !== 'function' || !path.startsWith(prefix)) return false;
    const [property = ''] = path.slice(prefix.length).split('.');
    for (let prototype: object | null = type.prototype; prototype; prototype = Reflect.getPrototypeOf(prototype)) {
      if (Reflect.getOwnPropertyDescriptor(prototype, property)?.set) return true;
    }
    return false;
  });
}

function withSubclasses(metadata: EntityMetadata): EntityMetadata[] {
  return [metadata, ...metadata.childEntityMetadatas];
}

/** Whether the entity or one of its subclasses has a listener method, such as `@BeforeInsert()`, for the event. */
function hasEntityListener(metadata: EntityMetadata, event: EntityEvent): boolean {
  return withSubclasses(metadata).some((entity) => entity[`${event}Listeners`].length > 0);
}

/** Returns the operations for which the entity has listener methods. */
function listenedOperations(metadata: EntityMetadata): ReadonlySet<string> {
  const cached = listenedOperationsCache.get(metadata);
  if (cached) return cached;
  const operations = new Set<string>();
  for (const [operation, events] of Object.entries(EVENTS)) {
    if (events.some((event) => hasEntityListener(metadata, event))) operations.add(operation);
  }
  listenedOperationsCache.set(metadata, operations);
  return operations;
}

/** Whether a subscriber receives the events of this entity or of one of its subclasses. */
function listensTo(subscriber: EntitySubscriberInterface, metadata: EntityMetadata): boolean {
  const type = subscriber.listenTo?.();
  return (
    !type ||
    type === Object ||
    withSubclasses(metadata).some(({ target }) => type === target || Object.prototype.isPrototypeOf.call(type, target))
  );
}
