import {
  Inject,
  Injectable,
  Optional,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
  type OnModuleInit,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { map, type Observable } from 'rxjs';
import { SETTINGS, type Settings } from '../endpoints/settings.js';
import { negotiate } from '../negotiation/negotiate.js';
import { mayIgnoreAccept } from './respond.js';
import { toData } from './result.js';
import { ViewRequest } from './view-request.js';

const NEEDS_MODULE = "NegotiationInterceptor needs RestFrameworkModule.forRoot() in the root module's imports";

/** Gives a plain route's answers the module's renderers, chosen by `Accept`, `?format=` or a suffix. */
@Injectable()
export class NegotiationInterceptor implements NestInterceptor, OnModuleInit {
  /** @internal */
  @Optional() @Inject(SETTINGS) readonly settings?: Settings;
  /** @internal */
  @Inject(HttpAdapterHost) readonly adapterHost?: HttpAdapterHost;

  onModuleInit(): void {
    if (!this.settings && this.adapterHost?.httpAdapter) throw new Error(`${NEEDS_MODULE}.`);
  }

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    if (context.getType() !== 'http') return next.handle();
    // The router opens a request for each route that it saw this interceptor on, and `respond.ts` renders its answer.
    const request = ViewRequest.find(context.getArgByIndex(0));
    if (!request) throw new Error(`${NEEDS_MODULE}, and must be bound to its route as an interceptor of its own.`);
    const { isView, nest } = request.endpoint.handler;
    if (isView || nest.passesThrough) return next.handle();
    negotiate(request, { isOptional: mayIgnoreAccept(request) });
    return next.handle().pipe(map((result) => toData(request, result)));
  }
}
