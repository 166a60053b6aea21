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
import { setErrorHeaders, respondFromFilter } from './error-handling.js';

class NeverThrown {}

/** A filter that catches no errors. */
@Catch(NeverThrown)
class IdleFilter implements ExceptionFilter {
  catch(): void {}
}

/**
 * Turns each `HttpException` of a view into a response, through the module's `exceptionHandler`. Other errors are left
 * to the app's filters and logging.
 */
@Catch(HttpException)
export class ViewExceptionFilter implements ExceptionFilter, OnModuleInit {
  constructor(
    @Optional() @Inject(SETTINGS) private readonly settings: Settings | undefined,
    private readonly adapterHost: HttpAdapterHost,
    private readonly modules: ModulesContainer,
  ) {
    // Nest does not let a filter pass an error on, so leaving errors to the app takes a filter that catches none.
    if (settings?.exceptionHandler === false) return new IdleFilter() as unknown as ViewExceptionFilter;
  }

  /**
   * Throws at startup if `RestFrameworkModule` is missing. The check is here because Nest creates this filter in every
   * module that uses one of the library's decorators.
   */
  onModuleInit(): void {
    if (!this.settings && this.adapterHost.httpAdapter) throw missingModuleError(this.modules);
  }

  catch(exception: HttpException, host: ArgumentsHost): MaybePromise<void> {
    if (host.getType() !== 'http') throw exception;
    return respondFromFilter(host, true, (request) => {
      const { exceptionHandler } = request.environment.settings;
      setErrorHeaders(request, exception);
      if (!exceptionHandler) throw exception;
      return exceptionHandler(exception, { request });
    });
  }
}

function missingModuleError(modules: ModulesContainer): Error {
  const names = listControllers(modules).flatMap(({ type }) =>
    requiresFilter(type, ViewExceptionFilter) ? [type.name] : [],
  );
  return new Error(
    `The views and policies of ${names.join(', ') || 'this app'} need RestFrameworkModule.forRoot() in the root module's imports.`,
  );
}
