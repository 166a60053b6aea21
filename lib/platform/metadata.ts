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

/** What `@UseGuards` and its kin have put on these classes and methods: instances and classes, in order. */
export function enhancersOf(kind: keyof typeof ENHANCERS, ...targets: object[]): unknown[] {
  return targets.flatMap((target) => (Reflect.getMetadata(ENHANCERS[kind], target) ?? []) as unknown[]);
}

/** Nest's decorators can only add to the end of a list. */
export function setEnhancers(kind: keyof typeof ENHANCERS, target: object, enhancers: readonly unknown[]): void {
  Reflect.defineMetadata(ENHANCERS[kind], enhancers, target);
}

/** Whether an enhancer is that class, a subclass, or an instance of either. */
export function isEnhancer(enhancer: unknown, type: Function): boolean {
  return enhancer === type || (typeof enhancer === 'function' ? enhancer.prototype : enhancer) instanceof type;
}

/** As the target's own, so that it is found however it is looked up. */
export function copyMetadata(source: object, target: object): void {
  for (const key of Reflect.getMetadataKeys(source)) {
    Reflect.defineMetadata(key, Reflect.getMetadata(key, source), target);
  }
}
