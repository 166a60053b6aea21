import { isNativeRequest } from '../http/native.js';
import { RestRequest } from '../http/request.js';
import type { Method } from '../platform/controller-methods.js';
import { dispatch } from './cycle.js';
import { ViewRequest } from './view-request.js';
import { outOfOrder, type Wiring } from './route-binding.js';

/** What Nest calls in the place of a view's method. */
export function routeFunction(method: Method, wiring: Wiring): Method {
  return function (...parameters) {
    const native = parameters[wiring.nativeIndex];
    const request = ViewRequest.find(native);
    if (request?.route.wiring === wiring) {
      wiring.prove();
      parameters.pop();
      for (const index of wiring.requestIndexes) parameters[index] = request;
      return dispatch(request, parameters, () => method.apply(this, parameters));
    }

    if (isNativeRequest(native) || (wiring.isInDoubt && !parameters.some((each) => each instanceof RestRequest))) {
      throw outOfOrder('A view was called without its request');
    }
    // Called by the app's own code, as `super.create(…)` or from a test, the method is itself.
    return method.apply(this, parameters);
  };
}
