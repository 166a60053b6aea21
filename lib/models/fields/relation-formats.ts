/** The representations of a related row in requests and responses: a primary key, a `by` value or a hyperlink. */
import { toPathText, type PathParameters, type ViewSetAddress } from '../../endpoints/address.js';
import type { Directory } from '../../endpoints/directory.js';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import type { Binding } from '../../forms/core/binding.js';
import type { OutputContext } from '../../forms/core/context.js';
import { failWith, typeNameOf } from '../../forms/core/field.js';
import type { ValidationFailure } from '../../forms/core/validation-failure.js';
import { unlessDenied } from '../../http/exceptions.js';
import type { FieldDescription } from '../../http/form.js';
import type { RestRequest } from '../../http/request.js';
import { toJson } from '../../renderers/json.renderer.js';
import type { Column, Relation, Row } from '../adapter/metadata.js';
import type { Condition } from '../adapter/query.js';
import { RowParameters } from '../hyperlinks/row-parameters.js';
import type { RowUrls } from '../hyperlinks/row-urls.js';
import { valueField } from '../mapping/column-fields.js';
import type { RelationOptions } from '../mapping/model-options.js';
import { lookupColumnOf } from '../nesting/viewset-models.js';
import { parentCondition, viewSetCondition } from '../nesting/viewset-scope.js';
import { EVERY_ROW, everyCondition, NO_ROW, scopeCondition } from '../query/conditions.js';
import type { AccessRules } from '../rules/access-rules.js';
import { RelatedRowLoader, type RowScope, type RowTest } from './related-row-loader.js';

/** A client's reference to a related row, parsed but not yet looked up. */
export interface ParsedKey {
  readonly loader: RelatedRowLoader;
  /** Undefined if the input has the right type but can't be the key of any row. */
  readonly key: unknown;
}

/** Converts between one related row and its representation. */
export interface RelationFormat {
  readonly description: Pick<FieldDescription, 'type' | 'format'>;
  /** The related model's column whose value represents a row. It is undefined for hyperlinks. */
  readonly keyColumn?: Column;
  parse(input: unknown, binding: Binding): ParsedKey | ValidationFailure;
  represent(row: Row, context: OutputContext): unknown;
  /**
   * Returns the failure for a missing row. A row outside the scope gets the same one, so its existence stays secret.
   */
  notFound(input: unknown): ValidationFailure;
}

const failPrimaryKey = failWith(
  {},
  {
    does_not_exist: 'Invalid pk "{pk_value}" - object does not exist.',
    incorrect_type: 'Incorrect type. Expected pk value, received {data_type}.',
  },
);
const failNaturalKey = failWith(
  {},
  { does_not_exist: 'Object with {slug_name}={value} does not exist.', invalid: 'Invalid value.' },
);
const failHyperlink = failWith(
  {},
  {
    no_match: 'Invalid hyperlink - No URL match.',
    incorrect_match: 'Invalid hyperlink - Incorrect URL match.',
    does_not_exist: 'Invalid hyperlink - Object does not exist.',
    incorrect_type: 'Incorrect type. Expected URL string, received {data_type}.',
  },
);

/** Returns the name of the input's type as DRF's messages have it. */
function inputTypeName(input: unknown): string {
  return input === null ? 'NoneType' : typeNameOf(input);
}

/** Returns the failure for a primary key that matches no row. */
export function unknownKeyFailure(input: unknown): ValidationFailure {
  return failPrimaryKey('does_not_exist', { pk_value: typeof input === 'string' ? input : toJson(input) });
}

/**
 * Represents a row by the value of the loader's key column. `isNaturalKey` says that the app chose that column with the
 * `by` option, which changes the error messages.
 */
export function keyFormat(loader: RelatedRowLoader, isNaturalKey: boolean): RelationFormat {
  const { keyColumn } = loader;
  const field = valueField(keyColumn);
  const { type = 'field', format } = field?.description ?? {};
  return {
    keyColumn,
    description: { type, format },
    parse(input) {
      if (typeof input === 'string' || typeof input === 'number') {
        return { loader, key: loader.parseKey(String(input).trim()) };
      }
      if (isNaturalKey) return failNaturalKey('invalid');
      return failPrimaryKey('incorrect_type', { data_type: inputTypeName(input) });
    },
    represent(row, context) {
      const key = keyColumn.read(row);
      return field && key != null ? field.represent(key, context) : key;
    },
    notFound(input) {
      if (isNaturalKey) return failNaturalKey('does_not_exist', { slug_name: keyColumn.path, value: String(input) });
      return unknownKeyFailure(input);
    },
  };
}

/** Represents a row by its URL. If the relation has no `scope`, the scope of the viewset at that URL applies. */
export function hyperlinkFormat(
  relation: Relation,
  urls: RowUrls,
  scope: RelationOptions['scope'],
  rules: AccessRules | undefined,
): RelationFormat {
  // A viewset's scope may depend on the route and on its parent parameters, as in `/projects/:projectId/tasks/:pk`.
  // Each payload therefore has one loader for each combination of the two.
  const loadersByPayload = new WeakMap<Binding['budget'], Map<string, RelatedRowLoader>>();
  const loaderFor = (address: ViewSetAddress, parents: PathParameters, { budget }: Binding): RelatedRowLoader => {
    const loaders = loadersByPayload.get(budget) ?? new Map<string, RelatedRowLoader>();
    loadersByPayload.set(budget, loaders);
    const id = JSON.stringify([address.path, address.variant, parents]);
    let loader = loaders.get(id);
    if (!loader) {
      loader = new RelatedRowLoader(relation, lookupColumnOf(address), {
        scope: hyperlinkScope(address, parents, scope),
        rules,
        isUnderUrlParents: address.endpoint.parent && hasParentsTest(address, urls.directory, parents),
      });
      loaders.set(id, loader);
    }
    return loader;
  };

  return {
    description: { type: 'url' },
    parse(input, binding) {
      if (typeof input !== 'string') return failHyperlink('incorrect_type', { data_type: inputTypeName(input) });
      const { request } = binding;
      if (!request) {
        throw new Error(
          `The hyperlinked relation ${relation.path} needs a request. Pass one with bind(data, { request }).`,
        );
      }
      const match = urls.directory.match(input.trim(), request);
      if (!match) return failHyperlink('no_match');
      const address = urls.addresses.find(
        ({ path, variant }) => path === match.address.path && variant === match.address.variant,
      );
      if (!address) return failHyperlink('incorrect_match');

      const { [address.endpoint.handler.viewset.lookup]: keyText, ...parents } = match.parameters;
      const loader = loaderFor(address, parents, binding);
      return { loader, key: loader.parseKey(String(keyText)) };
    },
    represent: (row, { request }) => urls.urlOf(row, request),
    notFound: () => failHyperlink('does_not_exist'),
  };
}

/** Wraps a relation's `scope` option. */
export function relationScope(scope: NonNullable<RelationOptions['scope']>): RowScope {
  return async (request) => scopeCondition(await scope(request));
}

/**
 * Returns the condition that a viewset would apply if the same client sent a request to `address`. If its scope or one
 * of its parents denies the request, the condition matches no row.
 */
export function viewSetScope(
  address: ViewSetAddress,
  request: RestRequest,
  parameters: PathParameters,
): Promise<Condition> {
  return orNoRow(() => viewSetCondition((request as EndpointRequest).asSentTo(address, parameters)));
}

/** Returns a test of whether the URL of a nested viewset's row has these parent parameters. */
function hasParentsTest(address: ViewSetAddress, directory: Directory, parents: PathParameters): RowTest {
  return (row, request) => {
    const parameters = RowParameters.of(address, directory).readerFor(request)(row);
    return Object.entries(parents).every(([name, text]) => parameters && toPathText(parameters[name]) === text);
  };
}

/** Returns the scope for the URLs with these parent parameters. A relation's own `scope` replaces the viewset's. */
function hyperlinkScope(address: ViewSetAddress, parents: PathParameters, scope: RelationOptions['scope']): RowScope {
  if (!scope) return (request) => viewSetScope(address, request, parents);
  return async (request) => {
    const underParent = address.endpoint.parent
      ? await orNoRow(() => parentCondition((request as EndpointRequest).asSentTo(address, parents)))
      : EVERY_ROW;
    return everyCondition([underParent, await relationScope(scope)(request)]);
  };
}

async function orNoRow(findCondition: () => Promise<Condition>): Promise<Condition> {
  return (await unlessDenied(findCondition)) ?? NO_ROW;
}
