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
import { serializeResult } from './result.js';
import { ViewRequest } from './view-request.js';

const NEEDS_MODULE = "NegotiationInterceptor needs RestFrameworkModule.forRoot() in the root module's imports";

/**
 * Adds content negotiation to a plain Nest route. The route's result is rendered by one of the module's renderers,
 * which the client chooses with the `Accept` header, `?format=` or a format suffix such as `.json`.
 *
 * @example
 * ```ts
 * ﻿@﻿Controller('reports')
 * ﻿@﻿UseInterceptors(NegotiationInterceptor)
 * class ReportsController {
 *   ﻿@﻿Get()
 *   list() {
 *     return [{ month: 'May', total: 3 }];
 *   }
 * }
 * ```
 */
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
    // `ViewRouter` opens a request on each route where it found this interceptor, and `respond.ts` renders the result.
    const request = ViewRequest.find(context.getArgByIndex(0));
    if (!request) throw new Error(`${NEEDS_MODULE}, and must be bound to its route as an interceptor of its own.`);
    const { isView, nest } = request.endpoint.handler;
    if (isView || nest.passesThrough) return next.handle();
    negotiate(request, { isOptional: mayIgnoreAccept(request) });
    return next.handle().pipe(map((result) => serializeResult(request, result)));
  }
}
