import {
  Catch,
  HttpException,
  Inject,
  Optional,
  type ArgumentsHost,
  type ExceptionFilter,
  type OnModuleInit,
} from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { SETTINGS, type Settings } from '../endpoints/settings.js';
import type { MaybePromise } from '../http/maybe-promise.js';
import { requiresFilter } from '../platform/hidden-methods.js';
import { listControllers } from '../platform/modules.js';
import { announce, answerFromFilter } from './error-handling.js';

class NeverThrown {}

@Catch(NeverThrown)
class IdleFilter implements ExceptionFilter {
  catch(): void {}
}

/** The one way out for a view's `HttpException`s. Any other error is left to the app's filters and logs. */
@Catch(HttpException)
export class ViewExceptionFilter implements ExceptionFilter, OnModuleInit {
  constructor(
    @Optional() @Inject(SETTINGS) private readonly settings: Settings | undefined,
    private readonly adapterHost: HttpAdapterHost,
    private readonly modules: ModulesContainer,
  ) {
    // A filter can't hand an error on, so to leave errors to the app it must be one that catches none.
    if (settings?.exceptionHandler === false) return new IdleFilter() as unknown as ViewExceptionFilter;
  }

  /** Nest builds this wherever one of our decorators is used, which makes it the place to notice a missing module. */
  onModuleInit(): void {
    if (!this.settings && this.adapterHost.httpAdapter) throw missingModule(this.modules);
  }

  catch(exception: HttpException, host: ArgumentsHost): MaybePromise<void> {
    if (host.getType() !== 'http') throw exception;
    return answerFromFilter(host, true, (request) => {
      const { exceptionHandler } = request.environment.settings;
      announce(request, exception);
      if (!exceptionHandler) throw exception;
      return exceptionHandler(exception, { request });
    });
  }
}

function missingModule(modules: ModulesContainer): Error {
  const names = listControllers(modules).flatMap(({ type }) =>
    requiresFilter(type, ViewExceptionFilter) ? [type.name] : [],
  );
  return new Error(
    `The views and policies of ${names.join(', ') || 'this app'} need RestFrameworkModule.forRoot() in the root module's imports.`,
  );
}
