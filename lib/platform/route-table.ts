import { match, pathToRegexp, type ParamData } from 'path-to-regexp';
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
  /** Compiled on first use. */
  pattern?: RegExp;
}

/** Routes by the fixed segments that they start with, so that a look-up does not grow with the app. */
class Branch<Route> {
  readonly entries: Entry<Route>[] = [];
  readonly children = new Map<string, Branch<Route>>();

  constructor(private readonly parent?: Branch<Route>) {}

  /** Its own entries and those of the branches above it. */
  lineage(): Entry<Route>[] {
    return [...(this.parent?.lineage() ?? []), ...this.entries];
  }
}

const PATTERN_SYNTAX = /[:*{\\]/;

/** Says which routes the adapter would try for a URL, before the request gets to them. */
export class RouteTable<Route extends Routable> {
  readonly all: Route[] = [];
  readonly #root = new Branch<Route>();
  readonly #candidates = new Map<Branch<Route>, readonly Entry<Route>[]>();

  constructor(private readonly adapter: Adapter) {}

  add(route: Route): void {
    const segments = route.path.split('/').filter(Boolean);
    let branch = this.#root;
    for (const segment of segments) {
      // In `a{/:b}` the slash belongs to the group, so the segment before it is not fixed either.
      if (PATTERN_SYNTAX.test(segment)) break;
      const child = branch.children.get(segment.toLowerCase()) ?? new Branch(branch);
      branch.children.set(segment.toLowerCase(), child);
      branch = child;
    }
    const specificity = segments.map((segment) => (segment.includes('*') ? 2 : segment.includes(':') ? 1 : 0)).join('');
    const rank = `${this.adapter.routesInOrder ? '' : specificity} ${String(this.all.length).padStart(7, '0')}`;
    branch.entries.push({ route, rank });
    this.all.push(route);
    this.#candidates.clear();
  }

  /**
   * The routes of every method that fit the path, in the order that the adapter tries them. Where no route that is
   * `needed` could fit, which is quicker to learn, there are none.
   */
  find(request: NativeRequest, rawPath: string, needed?: (route: Route) => boolean): Route[] {
    const path = this.#toRoutingPath(rawPath);
    const found: Route[] = [];
    const candidates = this.#candidatesFor(path);
    if (needed && !candidates.some(({ route }) => needed(route))) return found;
    for (const entry of candidates) {
      const { route } = entry;
      entry.pattern ??= pathToRegexp(trimEnd(route.path), { sensitive: this.adapter.isCaseSensitive }).regexp;
      if (entry.pattern.test(path) && route.appliesTo(request)) found.push(route);
    }
    return found;
  }

  /** Throws `URIError` for a parameter whose escapes can't be decoded. */
  paramsOf(route: Route, rawPath: string): ParamData {
    const matched = match(trimEnd(route.path), { sensitive: this.adapter.isCaseSensitive })(
      this.#toRoutingPath(rawPath),
    );
    return matched ? matched.params : {};
  }

  /** The deepest that the path leads to. Every request with a body comes here, so the path is not split. */
  #branchOf(path: string): Branch<Route> {
    let branch = this.#root;
    for (let start = 1; start < path.length && branch.children.size > 0;) {
      const slash = path.indexOf('/', start);
      const end = slash === -1 ? path.length : slash;
      const child = branch.children.get(path.slice(start, end));
      if (!child) break;
      [branch, start] = [child, end + 1];
    }
    return branch;
  }

  #candidatesFor(path: string): readonly Entry<Route>[] {
    const branch = this.#branchOf(path.toLowerCase());
    let entries = this.#candidates.get(branch);
    if (!entries) this.#candidates.set(branch, (entries = branch.lineage().sort((a, b) => (a.rank < b.rank ? -1 : 1))));
    return entries;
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

function trimEnd(path: string): string {
  return path.replace(/(?<=.)\/+$/, '');
}
