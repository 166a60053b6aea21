import { compile } from 'path-to-regexp';
import { queryOf } from '../http/native.js';
import { isPlainRecord } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import type { RouteTable } from '../platform/route-table.js';
import {
  controllersOf,
  nearest,
  rivalsAmong,
  viewSetNameOf,
  type Address,
  type PathParameters,
  type RoutedRequest,
  type ViewSetAddress,
} from './address.js';
import type { Endpoint } from './endpoint.js';

export const FORMAT_SUFFIX = /\.([a-z0-9]+)\/?$/;

/** What a URL is for. */
export interface Match {
  readonly address: Address;
  readonly parameters: PathParameters;
}

export function offersSuffix(endpoint: Endpoint | undefined, format: string): boolean {
  return endpoint !== undefined && endpoint.hasSuffixes && endpoint.renderers.some((each) => each.format === format);
}

/** Where an app's viewsets are: from a name to a URL, and from a URL to a route. */
export class Directory {
  /** Set as soon as there is an adapter. */
  routes: RouteTable<Address> | undefined;
  readonly #checks: (() => void)[] = [];
  readonly #writers = new WeakMap<Address, (parameters: Record<string, string>) => string>();

  constructor(private readonly trailingSlash: boolean) {}

  /** Runs `check` once every route is known. */
  expect(check: () => void): void {
    this.#checks.push(check);
  }

  check(): void {
    for (const check of this.#checks.splice(0)) check();
  }

  /** One route for each path that a viewset has for its list, or for its rows: GET's where there is one. */
  viewsets(place: 'list' | 'row'): ViewSetAddress[] {
    const found = new Map<string, ViewSetAddress>();
    for (const address of this.routes?.all ?? []) {
      const key = `${address.path} ${address.variant}`;
      const isWanted = address.endpoint?.handler.viewset?.place === place;
      if (isWanted && (!found.has(key) || address.method === 'GET')) found.set(key, address as ViewSetAddress);
    }
    return [...found.values()];
  }

  reverse(request: RoutedRequest, name: string, key?: unknown): string {
    const given = isPlainRecord(key) ? key : undefined;
    const named = (place: 'list' | 'row'): ViewSetAddress[] =>
      this.viewsets(place).filter((address) => viewSetNameOf(address) === name);
    const rows = named('row').filter(({ endpoint }) => !given || endpoint.handler.viewset.lookup in given);
    const isRow = given ? rows.length > 0 : key !== undefined;
    const addresses = isRow ? rows : named('list');
    const address = nearest(addresses, request);
    if (!address) throw new Error(`No viewset named "${name}" has a route for ${isRow ? 'a row' : 'its list'}.`);
    const rivals = rivalsAmong(addresses);
    if (rivals.includes(address)) {
      throw new Error(`${controllersOf(rivals)} are each named "${name}". Give one of them another name.`);
    }
    const own = given ?? (isRow ? { [address.endpoint.handler.viewset.lookup]: key } : {});
    return this.linker(address, request)({ ...request.params, ...own });
  }

  /** Writes links to one route, in the format that the request asked for. With no request they are paths. */
  linker(address: Address, request: RestRequest | undefined): (parameters: PathParameters) => string {
    const { endpoint, path } = address;
    const write = this.#writers.get(address) ?? compile(path.replace(/\/+$/, ''), { encode: false });
    this.#writers.set(address, write);
    const origin = request?.buildAbsoluteUri('') ?? '';
    const ending = this.#endingFor(endpoint, request);
    return (parameters) => {
      const texts: Record<string, string> = {};
      for (const [name, value] of Object.entries(parameters)) if (value != null) texts[name] = encodeParameter(value);
      const written = write(texts);
      // A client would resolve these two segments away, unless something follows the dots.
      if (/\/\.\.?$/.test(written) && !ending.startsWith('.')) {
        return `${origin}${written}.${endpoint?.renderers[0]?.format}`;
      }
      const [suffix, format = ''] = FORMAT_SUFFIX.exec(written) ?? [];
      const isMisread = suffix && offersSuffix(endpoint, format);
      return origin + (isMisread ? `${written.slice(0, -suffix.length)}%2E${format}` : written) + ending;
    };
  }

  /** The view that a URL or a path would reach. Its host is not compared, since a site may have several names. */
  match(url: string, { native }: RestRequest): Match | undefined {
    const { routes } = this;
    const path = /^(?:https?:\/\/[^/?#]*)?(\/[^?#]*)/i.exec(url)?.[1];
    if (!routes || path === undefined) return undefined;
    const viewAt = (each: string): Address | undefined =>
      routes.find(native, each).find(({ endpoint }) => endpoint?.handler.isView);
    const [suffix, format = ''] = FORMAT_SUFFIX.exec(path) ?? [];
    const bare =
      suffix && offersSuffix(viewAt(path.slice(0, -suffix.length))?.endpoint, format)
        ? path.slice(0, -suffix.length)
        : path;
    const address = viewAt(bare);
    try {
      return address && { address, parameters: routes.paramsOf(address, bare) };
    } catch {
      // Its escapes can't be decoded.
      return undefined;
    }
  }

  #endingFor(endpoint: Endpoint | undefined, request: RestRequest | undefined): string {
    const slash = this.trailingSlash ? '/' : '';
    const format = request?.format;
    if (!request || !format || !endpoint?.renderers.some((each) => each.format === format)) return slash;
    const wasSuffix = endpoint.hasSuffixes && !queryOf(request.url).has('format');
    return wasSuffix ? `.${format}` : `${slash}?format=${encodeURIComponent(format)}`;
  }
}

function encodeParameter(value: unknown): string {
  if (Array.isArray(value)) return value.map(encodeParameter).join('/');
  return encodeURIComponent(value instanceof Date ? value.toISOString() : String(value).toWellFormed());
}
