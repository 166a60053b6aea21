import { Catch, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import type { MaybePromise } from '../http/maybe-promise.js';
import { RestResponse } from '../http/response.js';
import { OptionsResponse } from './options.js';
import { respondFromFilter } from './error-handling.js';

/** Sends the response to OPTIONS, which `cycle.ts` throws. Nest tries this filter before any of the app's filters. */
@Catch(OptionsResponse)
export class OptionsFilter implements ExceptionFilter {
  catch({ description }: OptionsResponse, host: ArgumentsHost): MaybePromise<void> {
    return respondFromFilter(host, false, () => new RestResponse(description));
  }
}
