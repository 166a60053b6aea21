import type { CanActivate, ExecutionContext } from '@nestjs/common';
import { ViewRequest } from './view-request.js';

/**
 * Each of our decorators puts one on its method or class, so it goes wherever Nest's own guards do. It refuses any
 * request that is not in the cycle of a view that was built from that very decorator.
 */
export class DeclarationGuard implements CanActivate {
  constructor(
    readonly decorator: string,
    /** Where the decorator was written. A class has no `key`. */
    readonly prototype: object,
    readonly key: string | undefined,
  ) {}

  canActivate(context: ExecutionContext): boolean {
    const request = ViewRequest.find(context.getArgByIndex(0));
    if (request && request.stage !== 'opened' && request.route.wiring?.declarations.has(this)) return true;
    // A class's decorators speak of its routes, and it may have message handlers too.
    if (this.key === undefined && context.getType() === 'rpc') return true;
    throw new Error(
      `@${this.decorator} is not in force on ${context.getClass().name}.${context.getHandler().name}, so the request is refused. It works only on an HTTP controller's view, declared before the app is created.`,
    );
  }
}
