import type { Renderer } from '../http/renderer.js';
import type { RequestEnvironment, RestRequest } from '../http/request.js';
import type { Negotiated, Negotiator } from './negotiator.js';

interface NegotiableRequest extends RestRequest {
  negotiated: Negotiated | undefined;
  readonly environment: RequestEnvironment & { readonly negotiator: Negotiator };
  readonly endpoint: { readonly renderers: readonly Renderer[] };
}

/**
 * Selects the request's renderer, unless one is already selected, and lets the renderer check the request. Throws if no
 * renderer is acceptable or the check fails. With `isOptional`, those errors are ignored.
 */
export function negotiate(request: NegotiableRequest, { isOptional }: { readonly isOptional: boolean }): void {
  try {
    request.negotiated ??= request.environment.negotiator.selectRenderer(request, request.endpoint.renderers);
    request.negotiated.renderer.check?.(request);
  } catch (error) {
    if (!isOptional) throw error;
  }
}
