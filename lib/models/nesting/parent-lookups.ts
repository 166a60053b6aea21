/** Asks a parent's own viewset for the parent that a URL names, once in each request. */

import { recordAuthenticators } from '../../authentication/challenges.js';
import type { PathParameters, ViewSetAddress } from '../../endpoints/address.js';
import { FIND_AS_PARENT } from '../../endpoints/endpoint.js';
import { parentParametersIn, parentRouteOf } from '../../endpoints/parent-routes.js';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import { NotFound } from '../../http/exceptions.js';
import { createPrivateTag } from '../../http/private-tags.js';
import type { RestRequest } from '../../http/request.js';
import { toJson } from '../../renderers/json.renderer.js';
import type { Row } from '../adapter/metadata.js';

/** A parent as its own viewset has found it. */
export interface FoundParent {
  readonly row: Row;
  /** The simulated GET that has found it. */
  readonly probe: EndpointRequest;
}

/** The member of a viewset that is used here. `models/` may not import the class itself. */
interface ParentViewSet {
  [FIND_AS_PARENT](request: RestRequest): Promise<Row>;
}

/** The lookups of one real request, by route and parameters: its own parents, and those of the rows it links to. */
const lookupsByRequest = createPrivateTag<Map<string, ParentLookup>>();

/** A simulated GET of one parent, in the two steps of a real one. Each step runs at most once. */
export class ParentLookup {
  #authorized: Promise<EndpointRequest> | undefined;
  #found: Promise<FoundParent> | undefined;

  /** Returns the lookup of the parent in the URL of a request to a nested viewset. The request may be a probe. */
  static of(request: EndpointRequest): ParentLookup {
    const { realRequest, route, environment } = request;
    const lookups = lookupsByRequest.get(realRequest) ?? new Map<string, ParentLookup>();
    lookupsByRequest.set(realRequest, lookups);

    const parentRoute = parentRouteOf(route, environment.directory) as ViewSetAddress;
    const parameters = parentParametersIn(request, parentRoute);
    const key = toJson([parentRoute.path, parentRoute.variant, parameters]);
    const lookup = lookups.get(key) ?? new ParentLookup(realRequest, parentRoute, parameters);
    lookups.set(key, lookup);
    return lookup;
  }

  private constructor(
    private readonly request: EndpointRequest,
    private readonly route: ViewSetAddress,
    private readonly parameters: PathParameters,
  ) {}

  /** Runs the guards, authenticators and permissions of the parent's route, and then those of its own parents. */
  authorize(): Promise<EndpointRequest> {
    return (this.#authorized ??= this.#asParentRoute(async () => {
      const { request, route, parameters } = this;
      if (!route.appliesTo(request.native)) throw new NotFound();
      const probe = await request.environment.authorizeGet(request, route, parameters);
      if (probe.endpoint.parent) await ParentLookup.of(probe).authorize();
      return probe;
    }));
  }

  /** Loads the row, under its viewset's scope, object permissions and rules. */
  find(): Promise<FoundParent> {
    return (this.#found ??= this.#asParentRoute(async () => {
      const probe = await this.authorize();
      const viewset = (await this.route.findController?.(this.request.native)) as ParentViewSet;
      return { row: await viewset[FIND_AS_PARENT](probe), probe };
    }));
  }

  /** Makes an authentication error ask for the credentials that the parent's route takes. */
  async #asParentRoute<T>(step: () => Promise<T>): Promise<T> {
    try {
      return await step();
    } catch (error) {
      recordAuthenticators(error, this.route.endpoint.authenticators);
      throw error;
    }
  }
}
