import {
  ambiguousAmong,
  closestAddress,
  controllerNamesOf,
  namesByPosition,
  parametersOf,
  viewSetNameOf,
  type Address,
  type ViewSetAddress,
} from '../../endpoints/address.js';
import { Directory } from '../../endpoints/directory.js';
import { EndpointRequest } from '../../endpoints/view-catalog.js';
import { createField, type FieldSpec } from '../../forms/core/field.js';
import type { RestRequest } from '../../http/request.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import { modelServedBy } from '../nesting/viewset-models.js';
import type { ColumnTarget } from '../query/paths.js';
import type { AccessRules } from '../rules/access-rules.js';
import { RowParameters } from './row-parameters.js';

/** A directory with no routes, for a serializer that is used without `RestFrameworkModule`. */
const EMPTY_DIRECTORY = new Directory(true);

/** The serializer that sends hyperlinks, and the routes that they can point to. */
export interface UrlSource {
  /** The app's routes. It is undefined if the app does not import `RestFrameworkModule`. */
  readonly directory: Directory | undefined;
  readonly serializer: object;
  /** The app's access rules, if it has any. */
  readonly rules: AccessRules | undefined;
}

export interface RowUrlsOptions {
  /** Names the field in error messages, as in `Order.customer`. */
  readonly subject: string;
  /** What needs the URLs: the serializer's own `url` field, or a relation's `link` or `expand` option. */
  readonly purpose: 'url' | 'link' | 'expand';
  /** The name of the viewset, if the option names one. */
  readonly viewset?: string;
  /**
   * Is called once the routes are known, with each chain of relations that a row needs loaded to build its URL.
   * `isDeclared` says that the chain follows the `parent` options of nested viewsets.
   */
  readonly includeRelations: (relations: readonly Relation[], isDeclared: boolean) => void;
}

/** Returns a row's URL, or null if the row lacks a lookup value or a parent. */
type UrlBuilder = (row: Row) => string | null;

/** Finds the viewset that serves a model's rows, and builds the URL of each row. */
export class RowUrls {
  readonly directory: Directory;
  /** Whether one of the routes belongs to a viewset with the `parent` option. It is set once the routes are known. */
  isNested = false;
  /** One builder for each request. The builder for use without a request is kept under `this`. */
  readonly #builders = new WeakMap<object, UrlBuilder>();
  #addresses: readonly ViewSetAddress[] | undefined;

  constructor(
    private readonly model: Model,
    private readonly source: UrlSource,
    private readonly options: RowUrlsOptions,
  ) {
    this.directory = source.directory ?? EMPTY_DIRECTORY;
    this.directory.addStartupCheck(() => {
      this.isNested = this.addresses.some(({ endpoint }) => endpoint.parent);
      this.#includeParents();
      this.#checkParentParameters();
    });
  }

  /**
   * The viewset's detail routes: one for each version, host and path that it is mounted at. Throws if no viewset serves
   * the model, or if several do and none has been chosen.
   */
  get addresses(): readonly ViewSetAddress[] {
    this.#addresses ??= this.#findAddresses();
    return this.#addresses;
  }

  /** Returns the detail route that best matches the request's host, version and path. */
  addressFor(request: RestRequest | undefined): ViewSetAddress {
    // `addresses` is never empty, so there is always a nearest route.
    return closestAddress(this.addresses, request instanceof EndpointRequest ? request : undefined) as ViewSetAddress;
  }

  /** Returns the row's URL, or null if the row lacks a lookup value or a parent. */
  urlOf(row: Row, request: RestRequest | undefined): string | null {
    let buildUrl = this.#builders.get(request ?? this);
    if (!buildUrl) {
      buildUrl = this.#createBuilder(request);
      this.#builders.set(request ?? this, buildUrl);
    }
    return buildUrl(row);
  }

  /** Returns the reader of the path parameters for the detail route that best matches the request. */
  parametersFor(request: RestRequest | undefined): RowParameters {
    return RowParameters.of(this.addressFor(request), this.directory);
  }

  #createBuilder(request: RestRequest | undefined): UrlBuilder {
    const urlFor = this.directory.urlBuilder(this.addressFor(request), request);
    const parametersFor = this.parametersFor(request).readerFor(request, this.options.purpose === 'url');
    return (row) => {
      const parameters = parametersFor(row);
      return parameters ? urlFor(parameters) : null;
    };
  }

  #findAddresses(): ViewSetAddress[] {
    const { model } = this;
    const { subject, purpose, viewset } = this.options;
    const detailRoutes = this.directory.viewsets('row').filter(({ endpoint }) => modelServedBy(endpoint) === model);
    if (purpose === 'url') {
      // A serializer's own `url` prefers the viewsets that use this serializer.
      const preferred = detailRoutes.filter(({ endpoint }) => this.#isSerializerUsedBy(endpoint.handler.controller));
      if (preferred.length > 0) return preferred;
    }

    const problem = `${subject} ${purpose === 'expand' ? 'has expand' : 'is a hyperlink'}`;
    const routes = detailRoutes.filter((address) => viewset == null || viewSetNameOf(address) === viewset);
    if (routes.length === 0) {
      const missing = viewset ? `no viewset named "${viewset}"` : 'no viewset';
      throw new Error(
        `${problem}, but ${missing} has a detail route for ${model.name}. Add one to a module's controllers.`,
      );
    }
    const ambiguous = ambiguousAmong(routes);
    if (ambiguous.length > 0) {
      const fix =
        purpose === 'url'
          ? 'Use this serializer in one of them.'
          : `Choose one by its name, which must be unique: ${purpose}: { viewset: 'name' }.`;
      throw new Error(`${problem}, but ${controllerNamesOf(ambiguous)} each serve ${model.name}. ${fix}`);
    }
    return routes;
  }

  #isSerializerUsedBy(controller: object): boolean {
    return this.#routesUsingSerializer().some(({ endpoint }) => endpoint?.handler.controller === controller);
  }

  #routesUsingSerializer(): Address[] {
    return this.directory.routes?.all.filter(({ endpoint }) => endpoint?.serializer === this.source.serializer) ?? [];
  }

  /** Makes the serializer load the related rows that hold the values of the parent parameters. */
  #includeParents(): void {
    for (const address of this.addresses) {
      for (const { name, target, origin } of RowParameters.of(address, this.directory).parents) {
        this.options.includeRelations(target?.relations ?? [], origin === 'declared');
        if (target) this.#checkReadable(target, `The parameter :${name} in the URLs of ${this.options.subject}`);
      }
    }
  }

  /** Throws if a field rule hides a value that the URLs would show. */
  #checkReadable({ relations, column }: ColumnTarget, use: string): void {
    const { rules } = this.source;
    for (const { model, path } of relations) rules?.checkIdentifier(model, path, use);
    rules?.checkIdentifier(relations.at(-1)?.target ?? this.model, column.path, use);
  }

  /** Throws if a route uses the serializer but can't build any URL, because a parent parameter has no value there. */
  #checkParentParameters(): void {
    for (const route of this.#routesUsingSerializer()) {
      const missing = this.addresses.map((address) => this.#findMissingParameter(address, route));
      if (missing.includes(undefined)) continue;
      const [address] = this.addresses as [ViewSetAddress];
      throw new Error(
        `${this.options.subject} is a hyperlink to ${address.path}, but ${route.path} has no ` +
          `:${missing[0]} to fill it in with. Name that parameter after ${this.model.name}'s relation and its ` +
          'column, as in :projectId or :articleSlug, so that it can be read from the row, or give ' +
          `${address.endpoint.handler.controller.name} the parent option.`,
      );
    }
  }

  /** Returns a parent parameter of `address` whose value is neither known from the row nor in the path of `route`. */
  #findMissingParameter(address: ViewSetAddress, route: Address): string | undefined {
    const byPosition = address.endpoint.parent ? namesByPosition(address, route).keys() : [];
    const supplied = [...parametersOf(route), ...byPosition];
    return RowParameters.of(address, this.directory).parents.find(
      ({ name, target, isUnreliable }) => (!target || isUnreliable) && !supplied.includes(name),
    )?.name;
  }
}

/** Builds a serializer's read-only `url` field, which holds the URL of the row itself. */
export function urlField(urls: RowUrls): FieldSpec {
  const readUrl: ReturnType<NonNullable<FieldSpec['reader']>> = (row, { request }) => urls.urlOf(row as Row, request);
  return createField(
    { readOnly: true },
    { description: { type: 'url' }, parse: () => undefined, reader: () => readUrl },
  ).spec;
}
