import { match, type MatchFunction, type ParamData } from 'path-to-regexp';
import type { NativeRequest } from '../http/native.js';
import type { Adapter } from './adapter.js';

export interface Routable {
  readonly method: string;
  readonly path: string;
  /** Whether the request's host and version are this route's. */
  readonly appliesTo: (request: NativeRequest) => boolean;
}

interface Entry<Route> {
  readonly route: Route;
  readonly rank: string;
  readonly matches: MatchFunction<ParamData>;
}

/** Routes by the fixed segments that they start with, so that a look-up does not grow with the app. */
interface Branch<Route> {
  readonly entries: Entry<Route>[];
  readonly children: Map<string, Branch<Route>>;
}

const PATTERN_SYNTAX = /[:*{\\]/;

/** Says which routes the adapter would try for a URL, before the request gets to them. */
export class RouteTable<Route extends Routable> {
  readonly all: Route[] = [];
  readonly #root: Branch<Route> = { entries: [], children: new Map() };
  /** Only for paths that are some route's own, so it can't grow past the app's size. */
  readonly #remembered = new Map<string, readonly Route[]>();

  constructor(private readonly adapter: Adapter) {}

  add(route: Route): void {
    const segments = route.path.split('/').filter(Boolean);
    let branch = this.#root;
    for (const segment of segments) {
      // In `a{/:b}` the slash belongs to the group, so the segment before it is not fixed either.
      if (PATTERN_SYNTAX.test(segment)) break;
      const child = branch.children.get(segment.toLowerCase()) ?? { entries: [], children: new Map() };
      branch.children.set(segment.toLowerCase(), child);
      branch = child;
    }
    const specificity = segments.map((segment) => (segment.includes('*') ? 2 : segment.includes(':') ? 1 : 0)).join('');
    const rank = `${this.adapter.routesInOrder ? '' : specificity} ${String(this.all.length).padStart(7, '0')}`;
    let matcher: MatchFunction<ParamData> | undefined;
    branch.entries.push({ route, rank, matches: (path) => (matcher ??= this.#compile(route.path))(path) });
    this.all.push(route);
    this.#remembered.clear();
  }

  /** The routes of every method that fit the path, in the order that the adapter tries them. */
  find(request: NativeRequest, rawPath: string): Route[] {
    let routes = this.#remembered.get(rawPath);
    if (!routes) {
      routes = this.#match(rawPath);
      if (routes.some(({ path }) => path === rawPath || `${path}/` === rawPath)) this.#remembered.set(rawPath, routes);
    }
    return routes.filter((route) => route.appliesTo(request));
  }

  #match(rawPath: string): Route[] {
    const path = this.#toRoutingPath(rawPath);
    const found: Entry<Route>[] = [];
    let branch: Branch<Route> | undefined = this.#root;
    const segments = path.toLowerCase().split('/');
    for (let depth = 1; branch; branch = branch.children.get(segments[depth++] ?? '')) {
      for (const entry of branch.entries) if (entry.matches(path)) found.push(entry);
    }
    if (found.length > 1) found.sort((a, b) => (a.rank < b.rank ? -1 : 1));
    return found.map(({ route }) => route);
  }

  /** Throws `URIError` for a parameter whose escapes can't be decoded. */
  paramsOf(route: Route, rawPath: string): ParamData {
    const matched = this.#compile(route.path, decodeURIComponent)(this.#toRoutingPath(rawPath));
    return matched ? matched.params : {};
  }

  #compile(path: string, decode: false | ((text: string) => string) = false): MatchFunction<ParamData> {
    return match(path.replace(/(?<=.)\/+$/, ''), { decode, sensitive: this.adapter.isCaseSensitive });
  }

  #toRoutingPath(path: string): string {
    if (!path.includes('%') || this.adapter.routesInOrder) return path;
    try {
      return decodeURI(path.replaceAll('%25', '%2525'));
    } catch {
      return path;
    }
  }
}
