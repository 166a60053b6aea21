import type { Type } from '@nestjs/common';
import type { ModuleRef } from '@nestjs/core';
import { isRecord } from '../http/records.js';
import { providerFinder } from '../platform/provider-finder.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import { WRITER, type NestedSerializer } from './contracts/nested-serializer.js';
import type { PlanOptions } from './mapping/model-options.js';

type InnerSerializer = NestedSerializer & Pick<BaseSerializer, 'prepare' | 'hasPreloads'>;

/** Finds the instances of the serializers that a model serializer's `children` and `create` options name. */
export class InnerSerializers {
  readonly #byClass = new Map<object, InnerSerializer>();

  /** `getModuleRef` is a function because Nest injects that property after the serializer's constructor has run. */
  constructor(private readonly getModuleRef: () => ModuleRef | undefined) {}

  get hasPreloads(): boolean {
    return [...this.#byClass.values()].some(({ hasPreloads }) => hasPreloads);
  }

  /** Finds and prepares the serializers, and creates those that no module provides. */
  async prepare({ relations = {} }: PlanOptions): Promise<void> {
    for (const type of Object.values(relations).flatMap((options) => options?.children ?? options?.create ?? [])) {
      const serializer = this.#findProvider(type) ?? (await this.getModuleRef()?.create(type));
      if (!isModelSerializer(serializer)) continue;
      await serializer.prepare();
      this.#byClass.set(type, serializer);
    }
  }

  /**
   * Throws unless the class is a model serializer that is prepared or provided. `owner` names its user in the error.
   */
  get(type: Type, owner: string): NestedSerializer {
    const serializer = this.#byClass.get(type) ?? this.#findProvider(type);
    if (!isModelSerializer(serializer)) {
      throw new Error(
        `${owner} needs ${type.name}, which must be a ModelSerializer. If it is, list it in a module's providers.`,
      );
    }
    this.#byClass.set(type, serializer);
    return serializer;
  }

  /** Returns the provider of this class from the serializer's own module, or else from any module. */
  #findProvider(type: Type): unknown {
    const moduleRef = this.getModuleRef();
    for (const strict of [true, false]) {
      const provider = moduleRef && providerFinder(moduleRef, { strict })(type);
      if (provider) return provider;
    }
    return undefined;
  }
}

function isModelSerializer(value: unknown): value is InnerSerializer {
  return isRecord(value) && WRITER in value;
}
