import { compile } from 'path-to-regexp';
import { queryOf } from '../http/native.js';
import { isPlainRecord } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import type { RouteTable } from '../platform/route-table.js';
import {
  ambiguousAmong,
  closestAddress,
  controllerNamesOf,
  inheritedParameters,
  PARAMETERS_OF_ROW,
  toPathText,
  viewSetNameOf,
  type Address,
  type PathParameters,
  type RoutedRequest,
  type RowParameterSource,
  type ViewSetAddress,
} from './address.js';
import type { Endpoint } from './endpoint.js';

export const FORMAT_SUFFIX = /\.([a-z0-9]+)\/?$/;

/** The route that a URL leads to, and the URL's path parameters. */
export interface Match {
  readonly address: Address;
  readonly parameters: PathParameters;
}

/** Whether the endpoint accepts `format` as a URL suffix, such as `.json`. */
export function offersSuffix(endpoint: Endpoint | undefined, format: string): boolean {
  return (
    endpoint !== undefined && endpoint.hasSuffixes && endpoint.renderers.some((renderer) => renderer.format === format)
  );
}

/** Builds URLs for an app's viewsets, and resolves URLs back to routes, like Django's `reverse` and `resolve`. */
export class Directory {
  /** Set as soon as the app has an HTTP adapter. */
  routes: RouteTable<Address> | undefined;
  readonly #checks: (() => void)[] = [];
  readonly #writers = new WeakMap<Address, (parameters: Record<string, string>) => string>();

  constructor(private readonly trailingSlash: boolean) {}

  /** Registers a check to run at startup, once all routes are known. */
  addStartupCheck(check: () => void): void {
    this.#checks.push(check);
  }

  /** Runs the registered checks. */
  check(): void {
    for (const check of this.#checks.splice(0)) check();
  }

  /** Returns one route for each list path, or each row path, of the app's viewsets. It prefers the GET route. */
  viewsets(place: 'list' | 'row'): ViewSetAddress[] {
    const found = new Map<string, ViewSetAddress>();
    for (const address of this.routes?.all ?? []) {
      const key = `${address.path} ${address.variant}`;
      const isWanted = address.endpoint?.handler.viewset?.place === place;
      if (isWanted && (!found.has(key) || address.method === 'GET')) found.set(key, address as ViewSetAddress);
    }
    return [...found.values()];
  }

  /**
   * Returns the URL of a viewset's list, or of a row if there is a `key`. The key may also be the row itself, or an
   * object of path parameters. Throws if no viewset has the name, or if the name is ambiguous.
   */
  reverse(request: RoutedRequest, name: string, key?: unknown): string {
    const named = (place: 'list' | 'row'): ViewSetAddress[] =>
      this.viewsets(place).filter((address) => viewSetNameOf(address) === name);
    const parametersFor = (address: ViewSetAddress): PathParameters => {
      const { resource, handler } = address.endpoint;
      const ofRow = (resource as RowParameterSource)[PARAMETERS_OF_ROW]?.(key, address, request);
      if (ofRow) return ofRow;
      if (isPlainRecord(key)) return key;
      return key === undefined ? {} : { [handler.viewset.lookup]: key };
    };
    const rows = named('row').filter((address) => address.endpoint.handler.viewset.lookup in parametersFor(address));
    const isRow = isPlainRecord(key) ? rows.length > 0 : key !== undefined;
    const addresses = isRow ? rows : named('list');
    const address = closestAddress(addresses, request);
    if (!address) throw new Error(`No viewset named "${name}" has a route for ${isRow ? 'a row' : 'its list'}.`);
    const ambiguous = ambiguousAmong(addresses);
    if (ambiguous.includes(address)) {
      throw new Error(`${controllerNamesOf(ambiguous)} are each named "${name}". Give one of them another name.`);
    }
    return this.urlBuilder(address, request)({ ...inheritedParameters(address, request), ...parametersFor(address) });
  }

  /**
   * Returns a function that builds URLs for a route from its path parameters. The URLs keep the format that the request
   * asked for. Without a request, they are paths with no origin.
   */
  urlBuilder(address: Address, request: RestRequest | undefined): (parameters: PathParameters) => string {
    const { endpoint, path } = address;
    const write = this.#writers.get(address) ?? compile(path.replace(/\/+$/, ''), { encode: false });
    this.#writers.set(address, write);
    const origin = request?.buildAbsoluteUri('') ?? '';
    const ending = this.#endingFor(endpoint, request);
    return (parameters) => {
      const texts: Record<string, string> = {};
      for (const [name, value] of Object.entries(parameters)) if (value != null) texts[name] = encodeParameter(value);
      const filledPath = write(texts);
      // A client would remove a final `.` or `..` segment, so a format suffix is added to protect it.
      if (/\/\.\.?$/.test(filledPath) && !ending.startsWith('.')) {
        return `${origin}${filledPath}.${endpoint?.renderers[0]?.format}`;
      }
      // If a key ends in something like `.json`, its dot is escaped so that it is not read as a format suffix.
      const [suffix, format = ''] = FORMAT_SUFFIX.exec(filledPath) ?? [];
      const looksLikeSuffix = suffix && offersSuffix(endpoint, format);
      return origin + (looksLikeSuffix ? `${filledPath.slice(0, -suffix.length)}%2E${format}` : filledPath) + ending;
    };
  }

  /**
   * Returns the view that a URL or a path leads to, or undefined if there is none. The URL's host is ignored, because a
   * site may have several host names.
   */
  match(url: string, { native }: RestRequest): Match | undefined {
    const { routes } = this;
    const path = /^(?:https?:\/\/[^/?#]*)?(\/[^?#]*)/i.exec(url)?.[1];
    if (!routes || path === undefined) return undefined;
    const viewAt = (candidate: string): Address | undefined =>
      routes.find(native, candidate).find(({ endpoint }) => endpoint?.handler.isView);
    const [suffix, format = ''] = FORMAT_SUFFIX.exec(path) ?? [];
    const barePath =
      suffix && offersSuffix(viewAt(path.slice(0, -suffix.length))?.endpoint, format)
        ? path.slice(0, -suffix.length)
        : path;
    const address = viewAt(barePath);
    try {
      return address && { address, parameters: routes.paramsOf(address, barePath) };
    } catch {
      // The path has invalid percent-encoding.
      return undefined;
    }
  }

  /** Returns what follows a link's path: a trailing slash, a format suffix or `?format=`. */
  #endingFor(endpoint: Endpoint | undefined, request: RestRequest | undefined): string {
    const slash = this.trailingSlash ? '/' : '';
    const format = request?.format;
    if (!request || !format || !endpoint?.renderers.some((renderer) => renderer.format === format)) return slash;
    const wasSuffix = endpoint.hasSuffixes && !queryOf(request.url).has('format');
    return wasSuffix ? `.${format}` : `${slash}?format=${encodeURIComponent(format)}`;
  }
}

function encodeParameter(value: unknown): string {
  if (Array.isArray(value)) return value.map(encodeParameter).join('/');
  return encodeURIComponent(toPathText(value).toWellFormed());
}
