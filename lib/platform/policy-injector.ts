import { Logger, type Type } from '@nestjs/common';
import { copyMetadata } from './metadata.js';
import { listsPlainly, providerHomeFor, refOf, type NestModule } from './modules.js';

const NOT_A_SINGLETON =
  'it, or something that it injects, is request-scoped or transient. It is given the request, so make it a singleton.';

/** Throws for an instance that can't do its job. */
type Check = (instance: unknown) => void;

/** Gives each module the instance of a policy's class that a guard in that module would be. */
export class PolicyInjector {
  readonly #instances = new Map<NestModule | undefined, Map<Type, unknown>>();

  /** `own` is the module that holds the app's defaults. */
  constructor(
    private readonly modules: readonly NestModule[],
    private readonly own: NestModule,
  ) {}

  /** With no `host`, it is a policy of the whole app. */
  async resolve<T>(type: Type<T>, host: NestModule | undefined, check: Check): Promise<T> {
    const instances = this.#instances.get(host) ?? new Map<Type, unknown>();
    this.#instances.set(host, instances);
    if (!instances.has(type)) instances.set(type, await this.#resolve(type, host, check));
    return instances.get(type) as T;
  }

  async #resolve(type: Type, host: NestModule | undefined, check: Check): Promise<unknown> {
    const local = host ?? this.#root();
    const visible = (host ? undefined : providerHomeFor(this.own, type)) ?? providerHomeFor(local, type);
    if (visible) return instanceIn(visible, type);

    const others = this.modules.filter((module) => module.hasProvider(type));
    // A policy of the whole app belongs to no module, so it is made in the first that has what it needs.
    if (others.length === 0) return create(type, host ? [host] : this.modules);
    const singletons = others.filter((module) => isSingletonIn(module, type));
    if (singletons.length === 0) throw new Error(NOT_A_SINGLETON);
    return chooseAmong(singletons, type, local, check);
  }

  /** A global module is among every module's imports, and the root comes first after Nest's own. */
  #root(): NestModule {
    return this.modules.find((module) => !module.isGlobal) ?? this.own;
  }
}

/** A provider that `local` can't see serves if it is what `local` would build, or if it is the only way to have one. */
async function chooseAmong(others: NestModule[], type: Type, local: NestModule, check: Check): Promise<unknown> {
  const [first, ...rest] = others as [NestModule, ...NestModule[]];
  const names = others.map(({ name }) => name).join(' and ');
  for (const other of others) if (await isBuiltAlike(type, other, local)) return instanceIn(other, type);

  try {
    const instance = await create(type, [local]);
    check(instance);
    new Logger('RestFrameworkModule').warn(
      `${local.name} builds its own ${type.name}, as it does not import that of ${names}. To share one, export and import it.`,
    );
    return instance;
  } catch {
    const verdicts = await Promise.all(rest.map((other) => isBuiltAlike(type, other, first)));
    if (verdicts.every(Boolean) && (rest.length === 0 || listsPlainly(first, type))) return instanceIn(first, type);
    throw new Error(`${names} each provide another. Export the right one, and import its module in ${local.name}.`);
  }
}

async function isBuiltAlike(type: Type, provider: NestModule, other: NestModule): Promise<boolean> {
  if (!listsPlainly(provider, type)) return false;
  const [ours, theirs] = [await dependenciesOf(type, provider), await dependenciesOf(type, other)];
  return ours !== undefined && theirs !== undefined && ours.every((each, index) => each === theirs[index]);
}

/** What the module would inject, learnt without running the class's constructor. Nothing if it lacks some. */
async function dependenciesOf(type: Type, module: NestModule): Promise<unknown[] | undefined> {
  class Probe {
    readonly given: unknown[];
    constructor(...given: unknown[]) {
      this.given = given;
    }
  }
  copyMetadata(type, Probe);
  const probe = await refOf(module)
    .create(Probe)
    .catch(() => undefined);
  if (!probe) return undefined;
  const { given, ...properties } = probe;
  // Their names count too, because an optional property that a module lacks is not set.
  return [Object.keys(properties).join(), ...given, ...Object.values(properties)];
}

async function create(type: Type, hosts: readonly NestModule[]): Promise<unknown> {
  if (type.length > 0 && !Reflect.hasMetadata('design:paramtypes', type)) {
    throw new Error('its constructor takes arguments. Add @Injectable(), or pass an instance.');
  }
  const errors: unknown[] = [];
  for (const host of hosts) {
    try {
      return await refOf(host).create(type);
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.some((error) => /contextId/.test(String(error)))) throw new Error(NOT_A_SINGLETON);
  const [reason] = String((errors[0] as Error).message).split('\n');
  throw new Error(`${reason} Add ${type.name} to the providers of a module that has its dependencies.`);
}

function isSingletonIn(module: NestModule, type: Type): boolean {
  const provider = module.getProviderByKey(type);
  return provider.isDependencyTreeStatic() && !provider.isTransient;
}

function instanceIn(module: NestModule, type: Type): unknown {
  if (!isSingletonIn(module, type)) throw new Error(NOT_A_SINGLETON);
  return refOf(module).get(type, { strict: true });
}
