/**
 * Creates the error for a request that reached a step of the cycle without passing the earlier steps. It is not an
 * `HttpException`, so Nest logs it and responds with a 500.
 */
export function skippedStepError(problem: string): Error {
  return new Error(
    `${problem}, so the request was rejected. Something has changed how Nest runs the route: either a wrapper around its method, or a version of Nest that nestjs-rest-framework doesn't support.`,
  );
}
