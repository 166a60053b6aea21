import { Catch, HttpException, Inject, Optional, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { BaseExceptionFilter, ModulesContainer } from '@nestjs/core';
import { after, orElse, type Eventually } from '../http/eventually.js';
import type { NativeResponse } from '../http/native.js';
import type { RestResponse } from '../http/response.js';
import { listControllers } from '../platform/providers.js';
import { requirementKey } from '../platform/route-writer.js';
import { announce, respondWith } from './respond.js';
import { SETTINGS, type Settings } from './settings.js';
import { ViewRequest } from './view-request.js';

/** Answers from a filter, where nothing is left to catch an error. */
export function answerFromFilter(
  host: ArgumentsHost,
  isError: boolean,
  answer: (request: ViewRequest) => RestResponse | Promise<RestResponse>,
): Eventually<void> {
  const request = ViewRequest.find(host.getArgByIndex(0));
  const response = host.getArgByIndex<NativeResponse>(1);
  if (!request || response.headersSent) return response.writableEnded ? undefined : void response.destroy();
  return orElse(
    () => after(answer(request), (answered) => respondWith(request, answered, isError)),
    (error) => leaveToNest(error, host, new BaseExceptionFilter(request.environment.adapter.nest)),
  );
}

/** Nest can't send every exception either, such as one with a circular body. It can always send why not. */
function leaveToNest(error: unknown, host: ArgumentsHost, filter: BaseExceptionFilter): void {
  try {
    filter.catch(error, host);
  } catch (cause) {
    filter.catch(new Error('An error could not be sent.', { cause }), host);
  }
}

class NeverThrown {}

@Catch(NeverThrown)
class IdleFilter implements ExceptionFilter {
  catch(): void {}
}

/** The one way out for a view's `HttpException`s. Any other error is left to the app's filters and logs. */
@Catch(HttpException)
export class ViewExceptionFilter implements ExceptionFilter {
  // Nest builds this wherever one of our decorators is used, which makes it the place to notice a missing module.
  constructor(@Optional() @Inject(SETTINGS) settings: Settings | undefined, modules: ModulesContainer) {
    if (!settings) {
      const key = requirementKey(ViewExceptionFilter);
      const names = listControllers(modules).flatMap(({ type }) => (key in type.prototype ? [type.name] : []));
      throw new Error(
        `The views and policies of ${names.join(', ')} need RestFrameworkModule.forRoot() in the root module's imports.`,
      );
    }
    // A filter can't hand an error on, so to leave errors to the app it must be one that catches none.
    if (settings.exceptionHandler === false) return new IdleFilter();
  }

  catch(exception: HttpException, host: ArgumentsHost): Eventually<void> {
    return answerFromFilter(host, true, (request) => {
      const { exceptionHandler } = request.environment.settings;
      announce(request, exception);
      if (!exceptionHandler) throw exception;
      return exceptionHandler(exception, { request });
    });
  }
}
