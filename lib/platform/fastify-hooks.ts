import type { NativeRequest } from '../http/native.js';
import type { Reply } from './fastify-reply.js';

type Hook = (request: NativeRequest, reply: Reply, ...rest: never[]) => void;
const STAGES = ['onRequest', 'preParsing', 'preValidation'] as const;
type Stage = (typeof STAGES)[number];

/** What is used of a Fastify instance. */
export interface HookHost {
  addHook(name: Stage, hook: Hook): void;
  addHook(name: 'onRoute', hook: (route: { readonly url: string; preParsing?: Hook | Hook[] }) => void): void;
}

/** Fastify's own record of a route. */
type RouteContext = { readonly config?: { readonly url?: string } } & Partial<Record<Stage, Hook[] | null>>;

const NAME = 'restFramework';
/** With a wildcard, or a parameter in each of its last two segments, a path may fit the URL of one of our files. */
const MAY_FIT_A_FILE = /[*?]|:[^/]*\/[^/]*:[^/]*$/;

/**
 * Our hooks are global, since a route's own would run after the app's. But they would cost a plain route 5%, so each
 * such route is rid of them on its first request. That takes Fastify's insides: if those change, the hooks just stay.
 */
export class FastifyHooks {
  readonly #canAutocommit = new Map<string | undefined, boolean>();
  readonly #lastPreParsing: Hook[] = [];
  #contextKey: symbol | null | undefined;

  constructor(private readonly fastify: HookHost) {}

  add(stage: Stage, hook: Hook): void {
    this.fastify.addHook(stage, Object.defineProperty(hook, 'name', { value: NAME }));
  }

  /** Runs a hook after all of the app's, as the last of a route's own. Plain routes don't get it. */
  addLastPreParsing(hook: Hook): void {
    this.#lastPreParsing.push(hook);
  }

  /** Is called just before each route is registered. A path is plain only if all its routes are. */
  noteRoute(path: string, canAutocommit: boolean): void {
    // Added with the first route, this comes after the `onRoute` hooks through which plugins add their own hooks.
    if (this.#canAutocommit.size === 0) {
      this.fastify.addHook('onRoute', (route) => {
        if (!this.#canAutocommit.get(route.url))
          route.preParsing = [route.preParsing ?? [], this.#lastPreParsing].flat();
      });
    }
    this.#canAutocommit.set(
      path,
      canAutocommit && this.#canAutocommit.get(path) !== false && !MAY_FIT_A_FILE.test(path),
    );
  }

  leaveIfPlain(request: NativeRequest): void {
    if (this.#contextKey === undefined) {
      this.#contextKey =
        Object.getOwnPropertySymbols(request).find((key) => key.description === 'fastify.context') ?? null;
    }
    const context =
      this.#contextKey && (request as unknown as Record<symbol, RouteContext | undefined>)[this.#contextKey];
    if (!context || !this.#canAutocommit.get(context.config?.url)) return;
    for (const stage of STAGES) {
      const others = context[stage]?.filter(({ name }) => name !== `bound ${NAME}`);
      if (others) context[stage] = others.length > 0 ? others : null;
    }
  }
}
