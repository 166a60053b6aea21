import { isNativeRequest } from '../http/native.js';
import { RestRequest } from '../http/request.js';
import type { Method } from '../platform/controller-methods.js';
import { dispatch } from './cycle.js';
import { ViewRequest } from './view-request.js';
import type { RouteBinding } from './route-binding.js';
import { skippedStepError } from './skipped-step.js';

/** Wraps a view's method in the function that Nest calls for its route. The wrapper runs step 4 of `cycle.ts`. */
export function routeFunction(method: Method, binding: RouteBinding): Method {
  return function (...parameters) {
    const native = parameters[binding.nativeIndex];
    const request = ViewRequest.find(native);
    if (request?.route.binding === binding) {
      binding.confirmRequestIsPassed();
      // The last argument is the native request, which the method itself does not declare.
      parameters.pop();
      for (const index of binding.requestIndexes) parameters[index] = request;
      return dispatch(request, parameters, () => method.apply(this, parameters));
    }

    const mayBeFromNest =
      isNativeRequest(native) ||
      (binding.mayBeCalledByNest && !parameters.some((parameter) => parameter instanceof RestRequest));
    if (mayBeFromNest) throw skippedStepError('A view was called without its request');
    // The app's own code called the method, for example as `super.create(…)` or in a test, so it runs without the
    // cycle.
    return method.apply(this, parameters);
  };
}
