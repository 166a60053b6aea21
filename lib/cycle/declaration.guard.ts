import type { CanActivate, ExecutionContext } from '@nestjs/common';
import { ViewRequest } from './view-request.js';

/**
 * Makes sure that a decorator such as `@UsePermissions` is never silently ignored. Each of the library's decorators
 * adds one of these guards to its method or class, so the guard is inherited and copied just as the app's guards are.
 * The guard rejects a request unless it is going through the cycle of a view that was built from this same decorator.
 */
export class DeclarationGuard implements CanActivate {
  constructor(
    readonly decorator: string,
    /** `prototype` and `key` say where the decorator was written. `key` is undefined for a class decorator. */
    readonly prototype: object,
    readonly key: string | undefined,
  ) {}

  canActivate(context: ExecutionContext): boolean {
    const request = ViewRequest.find(context.getArgByIndex(0));
    if (request && request.stage !== 'opened' && request.route.binding?.declarationGuards.has(this)) return true;
    // A class decorator applies only to the class's HTTP routes, and the class may also have message handlers.
    if (this.key === undefined && context.getType() === 'rpc') return true;
    throw new Error(
      `@${this.decorator} is not in force on ${context.getClass().name}.${context.getHandler().name}, so the request was rejected. The decorator works only on a view of an HTTP controller, and must be applied before the app is created.`,
    );
  }
}
