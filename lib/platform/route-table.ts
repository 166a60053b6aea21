import { match, pathToRegexp, type ParamData } from 'path-to-regexp';
import type { NativeRequest } from '../http/native.js';
import type { PlatformAdapter } from './adapter.js';

export interface Routable {
  readonly method: string;
  readonly path: string;
  /** Whether the request's host and version match this route. */
  readonly appliesTo: (request: NativeRequest) => boolean;
}

interface Entry<Route> {
  readonly route: Route;
  /** Sorting entries by this string gives the order in which the HTTP adapter tries them. */
  readonly rank: string;
  /** The route's regular expression, which is compiled on first use. */
  pattern?: RegExp;
}

/** A node of a trie that indexes routes by their leading static segments, so that lookups stay fast in a large app. */
class Branch<Route> {
  readonly entries: Entry<Route>[] = [];
  readonly children = new Map<string, Branch<Route>>();

  constructor(private readonly parent?: Branch<Route>) {}

  /** Returns the entries of this branch and of its ancestors. */
  lineage(): Entry<Route>[] {
    return [...(this.parent?.lineage() ?? []), ...this.entries];
  }
}

const PATTERN_SYNTAX = /[:*{\\]/;

/** A copy of the HTTP adapter's routing table. It predicts which routes a request will reach, before it is routed. */
export class RouteTable<Route extends Routable> {
  readonly all: Route[] = [];
  readonly #root = new Branch<Route>();
  readonly #candidates = new Map<Branch<Route>, readonly Entry<Route>[]>();

  constructor(private readonly adapter: PlatformAdapter) {}

  add(route: Route): void {
    const segments = route.path.split('/').filter(Boolean);
    let branch = this.#root;
    for (const segment of segments) {
      // In `a{/:b}` the slash belongs to the group, so the segment before it is not static either.
      if (PATTERN_SYNTAX.test(segment)) break;
      const child = branch.children.get(segment.toLowerCase()) ?? new Branch(branch);
      branch.children.set(segment.toLowerCase(), child);
      branch = child;
    }
    const specificity = segments.map(segmentRank).join('');
    const rank = `${this.adapter.routesInOrder ? '' : specificity} ${String(this.all.length).padStart(7, '0')}`;
    branch.entries.push({ route, rank });
    this.all.push(route);
    this.#candidates.clear();
  }

  /**
   * Returns the routes of all HTTP methods that match the path, in the order that the HTTP adapter tries them. As an
   * optimisation, it returns an empty list without matching any pattern if no candidate satisfies `needed`.
   */
  find(request: NativeRequest, rawPath: string, needed?: (route: Route) => boolean): Route[] {
    const path = this.#toRoutingPath(rawPath);
    const found: Route[] = [];
    const candidates = this.#candidatesFor(path);
    if (needed && !candidates.some(({ route }) => needed(route))) return found;
    for (const entry of candidates) {
      const { route } = entry;
      entry.pattern ??= pathToRegexp(trimTrailingSlashes(route.path), {
        sensitive: this.adapter.isCaseSensitive,
      }).regexp;
      if (entry.pattern.test(path) && route.appliesTo(request)) found.push(route);
    }
    return found;
  }

  /** Returns the route's path parameters. Throws a `URIError` if one has invalid percent-encoding. */
  paramsOf(route: Route, rawPath: string): ParamData {
    const matched = match(trimTrailingSlashes(route.path), { sensitive: this.adapter.isCaseSensitive })(
      this.#toRoutingPath(rawPath),
    );
    return matched ? matched.params : {};
  }

  /** Returns the deepest branch that the path leads to. It runs for every request with a body, so it avoids `split`. */
  #branchOf(path: string): Branch<Route> {
    let branch = this.#root;
    for (let start = 1; start < path.length && branch.children.size > 0;) {
      const slash = path.indexOf('/', start);
      const end = slash === -1 ? path.length : slash;
      const child = branch.children.get(path.slice(start, end));
      if (!child) break;
      branch = child;
      start = end + 1;
    }
    return branch;
  }

  #candidatesFor(path: string): readonly Entry<Route>[] {
    const branch = this.#branchOf(path.toLowerCase());
    let entries = this.#candidates.get(branch);
    if (!entries) {
      entries = branch.lineage().sort((a, b) => (a.rank < b.rank ? -1 : 1));
      this.#candidates.set(branch, entries);
    }
    return entries;
  }

  /** Percent-decodes the path if the HTTP adapter's router does so. */
  #toRoutingPath(path: string): string {
    if (!path.includes('%') || this.adapter.routesInOrder) return path;
    try {
      return decodeURI(path.replaceAll('%25', '%2525'));
    } catch {
      return path;
    }
  }
}

function trimTrailingSlashes(path: string): string {
  return path.replace(/(?<=.)\/+$/, '');
}

/** A static segment is tried before a parameter, and a parameter before a wildcard. */
function segmentRank(segment: string): number {
  if (segment.includes('*')) return 2;
  return segment.includes(':') ? 1 : 0;
}
