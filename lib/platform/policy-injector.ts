import { Logger, type Type } from '@nestjs/common';
import { copyMetadata } from './metadata.js';
import { providesAsClass, findProvidingModule, moduleRefOf, type NestModule } from './modules.js';

const NOT_A_SINGLETON =
  'the class or one of its dependencies is request-scoped or transient. Make it a singleton: its methods receive the request as an argument.';

/** Throws if the instance is not a usable policy. */
type Check = (instance: unknown) => void;

/**
 * Resolves a policy class, such as a permission, to an instance through dependency injection. Each module gets the
 * instance that it would get for a guard, if it can. `docs/views.md` lists the order in which providers are tried.
 */
export class PolicyInjector {
  readonly #instances = new Map<NestModule | undefined, Map<Type, unknown>>();

  constructor(
    private readonly modules: readonly NestModule[],
    /** `RestFrameworkModule`, which holds the app's default policies. */
    private readonly frameworkModule: NestModule,
  ) {}

  /** Returns the instance for the module `host`. For one of the app's default policies, `host` is undefined. */
  async resolve<T>(type: Type<T>, host: NestModule | undefined, check: Check): Promise<T> {
    const instances = this.#instances.get(host) ?? new Map<Type, unknown>();
    this.#instances.set(host, instances);
    if (!instances.has(type)) instances.set(type, await this.#resolve(type, host, check));
    return instances.get(type) as T;
  }

  async #resolve(type: Type, host: NestModule | undefined, check: Check): Promise<unknown> {
    const local = host ?? this.#root();
    const visible =
      (host ? undefined : findProvidingModule(this.frameworkModule, type)) ?? findProvidingModule(local, type);
    if (visible) return instanceIn(visible, type);

    const others = this.modules.filter((module) => module.hasProvider(type));
    // A default policy belongs to no module, so it is created in the first module that has its dependencies.
    if (others.length === 0) return create(type, host ? [host] : this.modules);
    const singletons = others.filter((module) => isSingletonIn(module, type));
    if (singletons.length === 0) throw new Error(NOT_A_SINGLETON);
    return chooseAmong(singletons, type, local, check);
  }

  /** Returns the root module. It is the first in the container, apart from Nest's own module, which is global. */
  #root(): NestModule {
    return this.modules.find((module) => !module.isGlobal) ?? this.frameworkModule;
  }
}

/**
 * Handles a class that only modules which `local` does not import provide. One of their instances is shared if it has
 * the dependencies that `local` would inject. Otherwise `local` builds its own instance. If that fails too, one of
 * theirs is used, provided that they are all equivalent.
 */
async function chooseAmong(providers: NestModule[], type: Type, local: NestModule, check: Check): Promise<unknown> {
  const [first, ...rest] = providers as [NestModule, ...NestModule[]];
  const names = providers.map(({ name }) => name).join(' and ');
  for (const provider of providers) {
    if (await hasSameDependencies(type, provider, local)) return instanceIn(provider, type);
  }

  try {
    const instance = await create(type, [local]);
    check(instance);
    new Logger('RestFrameworkModule').warn(
      `${local.name} builds its own ${type.name}, because it does not import the one from ${names}. To share one instance, export it and import its module.`,
    );
    return instance;
  } catch {
    const matches = await Promise.all(rest.map((provider) => hasSameDependencies(type, provider, first)));
    if (matches.every(Boolean) && (rest.length === 0 || providesAsClass(first, type))) return instanceIn(first, type);
    throw new Error(
      `${names} each provide a different instance. Export the right one, and import its module in ${local.name}.`,
    );
  }
}

/** Whether `provider` constructs the class itself, with the same dependencies that `other` would inject. */
async function hasSameDependencies(type: Type, provider: NestModule, other: NestModule): Promise<boolean> {
  if (!providesAsClass(provider, type)) return false;
  const inProvider = await dependenciesOf(type, provider);
  const inOther = await dependenciesOf(type, other);
  if (!inProvider || !inOther) return false;
  return inProvider.every((dependency, index) => dependency === inOther[index]);
}

/**
 * Returns the values that the module would inject into the class, without running the class's constructor. Returns
 * undefined if the module lacks one of them.
 */
async function dependenciesOf(type: Type, module: NestModule): Promise<unknown[] | undefined> {
  class Probe {
    readonly constructorArguments: unknown[];
    constructor(...constructorArguments: unknown[]) {
      this.constructorArguments = constructorArguments;
    }
  }
  copyMetadata(type, Probe);
  const probe = await moduleRefOf(module)
    .create(Probe)
    .catch(() => undefined);
  if (!probe) return undefined;
  const { constructorArguments, ...properties } = probe;
  // The property names are compared too, because Nest does not set an optional property that the module can't provide.
  return [Object.keys(properties).join(), ...constructorArguments, ...Object.values(properties)];
}

/** Instantiates the class in the first of the modules that has all of its dependencies. */
async function create(type: Type, hosts: readonly NestModule[]): Promise<unknown> {
  if (type.length > 0 && !Reflect.hasMetadata('design:paramtypes', type)) {
    throw new Error('its constructor takes arguments. Add @Injectable(), or pass an instance.');
  }
  const errors: unknown[] = [];
  for (const host of hosts) {
    try {
      return await moduleRefOf(host).create(type);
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
  return moduleRefOf(module).get(type, { strict: true });
}
