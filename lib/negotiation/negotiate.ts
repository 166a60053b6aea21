import type { Renderer } from '../http/renderer.js';
import type { RequestEnvironment, RestRequest } from '../http/request.js';
import type { Negotiated, Negotiator } from './negotiator.js';

interface Negotiable extends RestRequest {
  negotiated: Negotiated | undefined;
  readonly environment: RequestEnvironment & { readonly negotiator: Negotiator };
  readonly endpoint: { readonly renderers: readonly Renderer[] };
}

/** Chooses the request's renderer, once. Throws if none will do, unless the answer can do without one. */
export function negotiate(request: Negotiable, { isOptional }: { readonly isOptional: boolean }): void {
  try {
    request.negotiated ??= request.environment.negotiator.selectRenderer(request, request.endpoint.renderers);
    request.negotiated.renderer.check?.(request);
  } catch (error) {
    if (!isOptional) throw error;
  }
}
