import { TransformationType, type TransformFnParams, type TypeMetadata } from 'class-transformer';
// @ts-expect-error -- The package has no public way to read its decorators; `@nestjs/mapped-types` does the same.
import { defaultMetadataStorage } from 'class-transformer/cjs/storage.js';
import type { MetadataStorage } from 'class-transformer/types/MetadataStorage.js';

const storage = defaultMetadataStorage as MetadataStorage;
const { PLAIN_TO_CLASS, CLASS_TO_PLAIN } = TransformationType;

/** The class-transformer metadata of one property. */
export interface Transformation {
  /** The property's name in the input. */
  readonly key: string;
  /** The second name of a renamed property, if class-transformer reads the input under both names. */
  readonly alias: string | undefined;
  /** The property's name in the output. */
  readonly sentAs: string;
  /** Whether the property is read from input. */
  readonly isRead: boolean;
  /** Whether the property is written to output. */
  readonly wroteColumns: boolean;
  /** Whether the property has `@Expose`, in which case it is transformed even if it is absent from the input. */
  readonly isExposed: boolean;
  readonly type: TypeMetadata | undefined;
  readonly transforms: readonly ((value: unknown, data: object) => unknown)[];
}

export function transformationOf(target: Function, name: string): Transformation {
  const exposure = storage.findExposeMetadata(target, name)?.options;
  const isExposedTo = (direction: TransformationType): boolean =>
    storage.getExposedProperties(target, direction).includes(name);
  const isIncluded = (direction: TransformationType): boolean =>
    !exposure?.groups?.length &&
    !storage.getExcludedProperties(target, direction).includes(name) &&
    (storage.getStrategy(target) !== 'excludeAll' || isExposedTo(direction));

  const sentAs = exposure?.name ?? name;
  const key = exposure?.toPlainOnly && !exposure.toClassOnly ? name : sentAs;
  const readsBothNames = sentAs !== name && storage.getStrategy(target) !== 'excludeAll';
  const otherName = key === name ? sentAs : name;
  return {
    key,
    sentAs,
    alias: readsBothNames ? otherName : undefined,
    isRead: isIncluded(PLAIN_TO_CLASS),
    wroteColumns: isIncluded(CLASS_TO_PLAIN),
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

/** Returns the properties of a class, including inherited ones, that have any class-transformer decorator. */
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

/** Whether class-transformer copies undeclared keys to this class, which it does unless the class has `@Exclude()`. */
export function readsEveryKey(target: Function): boolean {
  return storage.getStrategy(target) !== 'excludeAll';
}
