import {
  EXCEPTION_FILTERS_METADATA,
  GUARDS_METADATA,
  INTERCEPTORS_METADATA,
  PIPES_METADATA,
} from '@nestjs/common/constants.js';

const ENHANCERS = {
  guards: GUARDS_METADATA,
  interceptors: INTERCEPTORS_METADATA,
  pipes: PIPES_METADATA,
  filters: EXCEPTION_FILTERS_METADATA,
} as const;

/**
 * Returns the guards, interceptors, pipes or filters on these classes and methods, in order. Each is a class or an
 * instance.
 */
export function enhancersOf(kind: keyof typeof ENHANCERS, ...targets: object[]): unknown[] {
  return targets.flatMap((target) => (Reflect.getMetadata(ENHANCERS[kind], target) ?? []) as unknown[]);
}

/** Replaces a target's list of enhancers. Nest's own decorators can only append to the list. */
export function setEnhancers(kind: keyof typeof ENHANCERS, target: object, enhancers: readonly unknown[]): void {
  Reflect.defineMetadata(ENHANCERS[kind], enhancers, target);
}

/** Whether an enhancer is `type`, a subclass of it, or an instance of either. */
export function isEnhancer(enhancer: unknown, type: Function): boolean {
  return enhancer === type || (typeof enhancer === 'function' ? enhancer.prototype : enhancer) instanceof type;
}

/** Copies all metadata, including inherited metadata, so that even `Reflect.getOwnMetadata` finds it on `target`. */
export function copyMetadata(source: object, target: object): void {
  for (const key of Reflect.getMetadataKeys(source)) {
    Reflect.defineMetadata(key, Reflect.getMetadata(key, source), target);
  }
}
