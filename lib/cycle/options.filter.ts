import { Catch, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import type { MaybePromise } from '../http/maybe-promise.js';
import { RestResponse } from '../http/response.js';
import { OptionsAnswer } from './options.js';
import { answerFromFilter } from './error-handling.js';

/** Sends the answer to OPTIONS. It is tried before any of the app's filters. */
@Catch(OptionsAnswer)
export class OptionsFilter implements ExceptionFilter {
  catch({ description }: OptionsAnswer, host: ArgumentsHost): MaybePromise<void> {
    return answerFromFilter(host, false, () => new RestResponse(description));
  }
}
