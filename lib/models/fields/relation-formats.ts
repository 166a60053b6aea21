import type { PathParameters, ViewSetAddress } from '../../endpoints/address.js';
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
import { lookupColumnOf, type RowUrls } from '../hyperlinks/row-urls.js';
import { valueField } from '../mapping/column-fields.js';
import type { RelationOptions } from '../mapping/model-options.js';
import { NO_ROW, scopeCondition } from '../query/conditions.js';
import { RelatedRowLoader, type RowScope } from './related-row-loader.js';

/** A row that a client has named, and where to look for it. */
export interface Named {
  readonly among: RelatedRowLoader;
  /** Undefined where no row could have it. */
  readonly key: unknown;
}

/** How a client reads and writes one related row. */
export interface RelationFormat {
  readonly description: Pick<FieldDescription, 'type' | 'format'>;
  /** The related model's column that is sent. A link has none. */
  readonly by?: Column;
  read(input: unknown, binding: Binding): Named | ValidationFailure;
  write(row: Row, context: OutputContext): unknown;
  /** The same whether the row is out of scope or doesn't exist. */
  refuse(input: unknown): ValidationFailure;
}

const failKey = failWith(
  {},
  {
    does_not_exist: 'Invalid pk "{pk_value}" - object does not exist.',
    incorrect_type: 'Incorrect type. Expected pk value, received {data_type}.',
  },
);
const failValue = failWith(
  {},
  { does_not_exist: 'Object with {slug_name}={value} does not exist.', invalid: 'Invalid value.' },
);
const failLink = failWith(
  {},
  {
    no_match: 'Invalid hyperlink - No URL match.',
    incorrect_match: 'Invalid hyperlink - Incorrect URL match.',
    does_not_exist: 'Invalid hyperlink - Object does not exist.',
    incorrect_type: 'Incorrect type. Expected URL string, received {data_type}.',
  },
);

const typeOfInput = (input: unknown): string => (input === null ? 'NoneType' : typeNameOf(input));

export function unknownKey(input: unknown): ValidationFailure {
  return failKey('does_not_exist', { pk_value: typeof input === 'string' ? input : toJson(input) });
}

/** As the value of a column: a key or, where `isNatural`, one that the app has chosen with `by`. */
export function spelledBy(among: RelatedRowLoader, isNatural: boolean): RelationFormat {
  const { by } = among;
  const field = valueField(by);
  const { type = 'field', format } = field?.description ?? {};
  return {
    by,
    description: { type, format },
    read(input) {
      if (typeof input === 'string' || typeof input === 'number') {
        return { among, key: among.parseKey(String(input).trim()) };
      }
      return isNatural ? failValue('invalid') : failKey('incorrect_type', { data_type: typeOfInput(input) });
    },
    write(row, context) {
      const key = by.read(row);
      return field && key != null ? field.represent(key, context) : key;
    },
    refuse: (input) =>
      isNatural ? failValue('does_not_exist', { slug_name: by.path, value: String(input) }) : unknownKey(input),
  };
}

/** As a URL. With no `scope`, that of the viewset which the URL is for applies. */
export function spelledAsLink(relation: Relation, links: RowUrls, scope: RelationOptions['scope']): RelationFormat {
  const places = new WeakMap<Binding['budget'], Map<string, RelatedRowLoader>>();
  return {
    description: { type: 'url' },
    read(input, { request, budget: left }) {
      if (typeof input !== 'string') return failLink('incorrect_type', { data_type: typeOfInput(input) });
      if (!request) throw new Error(`The link ${relation.path} needs a request: bind(data, { request }).`);
      const match = links.directory.match(input.trim(), request);
      if (!match) return failLink('no_match');
      const address = links.addresses.find(
        ({ path, variant }) => path === match.address.path && variant === match.address.variant,
      );
      if (!address) return failLink('incorrect_match');

      const { [address.endpoint.handler.viewset.lookup]: text, ...parents } = match.parameters;
      const known = places.get(left) ?? new Map<string, RelatedRowLoader>();
      const place = JSON.stringify([address.path, address.variant, parents]);
      const among =
        known.get(place) ??
        new RelatedRowLoader(
          relation,
          lookupColumnOf(address),
          scope ? ownScope(scope) : (own) => viewSetScope(address, own, parents),
        );
      places.set(left, known.set(place, among));
      return { among, key: among.parseKey(String(text)) };
    },
    write: (row, { request }) => links.urlOf(row, request),
    refuse: () => failLink('does_not_exist'),
  };
}

export function ownScope(scope: NonNullable<RelationOptions['scope']>): RowScope {
  return async (request) => scopeCondition(await scope(request));
}

/** What its `scope` allows the same caller. One that refuses them allows nothing. */
export async function viewSetScope(
  address: ViewSetAddress,
  request: RestRequest,
  parameters: PathParameters,
): Promise<Condition> {
  const viewset = (await address.findController?.(request.native)) as { scope(request: RestRequest): unknown };
  const ask = async (): Promise<Condition> =>
    scopeCondition(await viewset.scope((request as EndpointRequest).asSentTo(address, parameters)));
  return (await unlessDenied(ask)) ?? NO_ROW;
}
