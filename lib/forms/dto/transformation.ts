import { TransformationType, type TransformFnParams, type TypeMetadata } from 'class-transformer';
// @ts-expect-error -- The package has no public way to read its decorators; `@nestjs/mapped-types` goes here too.
import { defaultMetadataStorage } from 'class-transformer/cjs/storage.js';
import type { MetadataStorage } from 'class-transformer/types/MetadataStorage.js';

const storage = defaultMetadataStorage as MetadataStorage;
const { PLAIN_TO_CLASS, CLASS_TO_PLAIN } = TransformationType;

/** What class-transformer's decorators say of one property. */
export interface Transformation {
  /** Its name in the data. */
  readonly key: string;
  /** The other of a renamed property's two names, where that is read too. */
  readonly alias: string | undefined;
  /** Its name in the output. */
  readonly sentAs: string;
  readonly isRead: boolean;
  readonly isWritten: boolean;
  /** An exposed property is transformed even when it is absent. */
  readonly isExposed: boolean;
  readonly type: TypeMetadata | undefined;
  readonly transforms: readonly ((value: unknown, data: object) => unknown)[];
}

export function transformationOf(target: Function, name: string): Transformation {
  const exposure = storage.findExposeMetadata(target, name)?.options;
  const isExposedTo = (direction: TransformationType): boolean =>
    storage.getExposedProperties(target, direction).includes(name);
  const passes = (direction: TransformationType): boolean =>
    !exposure?.groups?.length &&
    !storage.getExcludedProperties(target, direction).includes(name) &&
    (storage.getStrategy(target) !== 'excludeAll' || isExposedTo(direction));

  const sentAs = exposure?.name ?? name;
  const key = exposure?.toPlainOnly && !exposure.toClassOnly ? name : sentAs;
  const takesBoth = sentAs !== name && storage.getStrategy(target) !== 'excludeAll';
  return {
    key,
    sentAs,
    alias: takesBoth ? (key === name ? sentAs : name) : undefined,
    isRead: passes(PLAIN_TO_CLASS),
    isWritten: passes(CLASS_TO_PLAIN),
    isExposed: isExposedTo(PLAIN_TO_CLASS),
    type: storage.findTypeMetadata(target, name),
    transforms: storage
      .findTransformMetadatas(target, name, PLAIN_TO_CLASS)
      .filter(({ options }) => !options?.groups?.length)
      .map(({ transformFn }) => (value, obj) => {
        const parameters: TransformFnParams = { value, key: name, obj, type: PLAIN_TO_CLASS, options: {} };
        return transformFn(parameters) as unknown;
      }),
  };
}

/** The properties of a class, inherited ones too, that have any of class-transformer's decorators. */
export function transformedProperties(target: Function): Set<string> {
  const stores = ['_typeMetadatas', '_transformMetadatas', '_exposeMetadatas', '_excludeMetadatas'].map(
    (name) => Reflect.get(storage, name) as Map<Function, Map<string | undefined, unknown>>,
  );
  const names = new Set<string>();
  for (let type: unknown = target; typeof type === 'function'; type = Object.getPrototypeOf(type)) {
    for (const store of stores) {
      for (const name of store.get(type)?.keys() ?? []) if (name !== undefined) names.add(name);
    }
  }
  return names;
}

export function readsEveryKey(target: Function): boolean {
  return storage.getStrategy(target) !== 'excludeAll';
}
