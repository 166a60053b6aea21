import {
  controllersOf,
  nearest,
  parametersOf,
  rivalsAmong,
  viewSetNameOf,
  type Address,
  type ViewSetAddress,
} from '../../endpoints/address.js';
import { Directory } from '../../endpoints/directory.js';
import type { Endpoint } from '../../endpoints/endpoint.js';
import { EndpointRequest } from '../../endpoints/view-catalog.js';
import { capitalise } from '../../forms/core/description.js';
import { createField, type FieldSpec } from '../../forms/core/field.js';
import { isRecord, type Data } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';
import { relationsOn, soleKeyOf, uniqueColumnOf, type Target } from '../query/paths.js';

const NOWHERE = new Directory(true);

/** The model whose rows an endpoint's viewset serves. */
export function modelServedBy({ resource }: Endpoint): Model | undefined {
  return (resource as { storage?: { model?: Model } } | undefined)?.storage?.model;
}

/** The column that names a row in its viewset's URLs. */
export function lookupColumnOf({ endpoint }: ViewSetAddress): Column {
  const model = modelServedBy(endpoint) as Model;
  const { lookup } = endpoint.handler.viewset;
  if (lookup === 'pk') return soleKeyOf(model, "A row can't be named in a URL");
  return uniqueColumnOf(model, endpoint.resource?.plan.fields.get(lookup)?.source ?? lookup, 'lookup');
}

/** Where a serializer's links are written from. */
export interface UrlSource {
  /** Absent with no `RestFrameworkModule`. */
  readonly directory: Directory | undefined;
  readonly serializer: object;
}

/** The URLs of one model's rows. */
export class RowUrls {
  readonly directory: Directory;
  readonly #writers = new WeakMap<object, (row: Row) => string | null>();
  #addresses: readonly ViewSetAddress[] | undefined;

  /** `subject` names the field in errors. `choice` is a viewset's name, or `own` for the serializer's `url`. */
  constructor(
    private readonly model: Model,
    private readonly source: UrlSource,
    private readonly subject: string,
    private readonly choice: { readonly viewset?: string; readonly own?: boolean; readonly use?: 'expand' },
    /** Has these relations loaded with each row that is linked to. */
    private readonly load: (relations: readonly Relation[]) => void,
  ) {
    this.directory = source.directory ?? NOWHERE;
    this.directory.expect(() => this.#checkParameters());
  }

  /** One for each version, host and mount of the viewset. */
  get addresses(): readonly ViewSetAddress[] {
    if (this.#addresses) return this.#addresses;
    const { model, choice } = this;
    const subject = `${this.subject} ${choice.use ? 'has expand' : 'is a link'}`;
    const serving = this.directory.viewsets('row').filter(({ endpoint }) => modelServedBy(endpoint) === model);
    const own = choice.own ? serving.filter(({ endpoint }) => this.#isUsedBy(endpoint.handler.controller)) : [];
    if (own.length > 0) return (this.#addresses = own);

    const named = serving.filter((address) => (choice.viewset ?? viewSetNameOf(address)) === viewSetNameOf(address));
    if (named.length === 0) {
      const wanted = choice.viewset ? `no viewset named "${choice.viewset}"` : 'no viewset';
      throw new Error(`${subject}, but ${wanted} serves one ${model.name}. Add one to a module's controllers.`);
    }
    const rivals = rivalsAmong(named);
    if (rivals.length === 0) return (this.#addresses = named);
    const fix = choice.own
      ? 'Give one of them this serializer.'
      : `Pick one, by a name that is its alone: ${choice.use ?? 'link'}: { viewset: 'name' }.`;
    throw new Error(`${subject}, but ${controllersOf(rivals)} each serve ${model.name}. ${fix}`);
  }

  addressFor(request: RestRequest | undefined): ViewSetAddress {
    return nearest(this.addresses, request instanceof EndpointRequest ? request : undefined) as ViewSetAddress;
  }

  /** Null for a row that has no value in the column of its URL. */
  urlOf(row: Row, request: RestRequest | undefined): string | null {
    let write = this.#writers.get(request ?? this);
    if (!write) this.#writers.set(request ?? this, (write = this.#writerFor(request)));
    return write(row);
  }

  #writerFor(request: RestRequest | undefined): (row: Row) => string | null {
    const link = this.directory.linker(this.addressFor(request), request);
    const parametersFor = this.parameterReader(request);
    return (row) => {
      const parameters = parametersFor(row);
      return parameters ? link(parameters) : null;
    };
  }

  /** Gives the parameters of a row's path, if it has one. */
  parameterReader(request: RestRequest | undefined): (row: Row) => Data | undefined {
    const address = this.addressFor(request);
    const { lookup } = address.endpoint.handler.viewset;
    const column = lookupColumnOf(address);
    const others = parametersOf(address)
      .filter((name) => name !== lookup)
      .map((name) => [name, this.#parentAt(address, name)] as const);
    return (row) => {
      const key = column.read(row);
      if (key == null || key === '') return undefined;
      const parameters: Data = { [lookup]: key };
      // The row knows better than the request which parent's path it is under.
      for (const [name, parent] of others) {
        const holder = parent?.relations.reduce<unknown>((each, relation) => each && relation.read(each as Row), row);
        parameters[name] = (isRecord(holder) ? parent?.column.read(holder) : undefined) ?? request?.params[name];
      }
      return parameters;
    };
  }

  /** What a parameter before the row's own stands for: by its name, or by the viewset at the path that ends in it. */
  #parentAt({ path, endpoint }: ViewSetAddress, parameter: string): Target | undefined {
    const own = this.model.columns.get(parameter);
    if (parameter === endpoint.handler.viewset.lookup) return undefined;
    if (own && relationsOn(this.model, own).length > 0) return { relations: [], column: own };

    const prefix = path
      .split('/')
      .slice(0, path.split('/').indexOf(`:${parameter}`) + 1)
      .join('/');
    const outer = this.directory.viewsets('row').find((each) => withoutNames(each.path) === withoutNames(prefix));
    const named = chainsFrom(this.model).flatMap((relations) => {
      const last = relations.at(-1) as Relation;
      const column = [...last.target.columns.values()].find((each) => parameter === last.path + capitalise(each.path));
      return column ? [{ relations, column }] : [];
    });
    const chains = chainsFrom(this.model).filter(
      (relations) => outer && relations.at(-1)?.target === modelServedBy(outer.endpoint),
    );
    const [chain, rival] = chains;
    const isSole = outer && chain && chain.length !== rival?.length;
    return named[0] ?? (isSole ? { relations: chain, column: lookupColumnOf(outer) } : undefined);
  }

  #isUsedBy(controller: object): boolean {
    return this.#users.some(({ endpoint }) => endpoint?.handler.controller === controller);
  }

  get #users(): Address[] {
    return this.directory.routes?.all.filter(({ endpoint }) => endpoint?.serializer === this.source.serializer) ?? [];
  }

  #checkParameters(): void {
    const missingAt = (address: ViewSetAddress, user: Address): string | undefined =>
      parametersOf(address).find(
        (name) =>
          name !== address.endpoint.handler.viewset.lookup &&
          !this.#parentAt(address, name) &&
          !parametersOf(user).includes(name),
      );
    for (const address of this.addresses) {
      lookupColumnOf(address);
      for (const name of parametersOf(address)) this.load(this.#parentAt(address, name)?.relations ?? []);
    }
    for (const user of this.#users) {
      const missing = this.addresses.map((address) => missingAt(address, user));
      if (missing.includes(undefined)) continue;
      throw new Error(
        `${this.subject} links to ${this.addresses[0]?.path}, but ${user.path} has no :${missing[0]}. Name that parameter after ${this.model.name}'s relation and its column, as in :projectId or :articleSlug.`,
      );
    }
  }
}

const withoutNames = (path: string): string => path.replace(/:\w+/g, ':');

/** The ways up to a row's parents, and then to theirs. */
function chainsFrom(model: Model): Relation[][] {
  const upFrom = ({ relations }: Model): Relation[] =>
    [...relations.values()].filter(({ foreignKeyOn, isLazy }) => foreignKeyOn === 'self' && !isLazy);
  const parents = upFrom(model);
  return [
    ...parents.map((each) => [each]),
    ...parents.flatMap((first) => upFrom(first.target).map((second) => [first, second])),
  ];
}

/** A serializer's `url`. */
export function urlField(links: RowUrls): FieldSpec {
  return createField(
    { readOnly: true },
    {
      description: { type: 'url' },
      parse: () => undefined,
      reader:
        () =>
        (row, { request }) =>
          links.urlOf(row as Row, request),
    },
  ).spec;
}
