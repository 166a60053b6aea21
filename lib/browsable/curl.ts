import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { queryOf } from '../http/native.js';
import { originOf, withQuery } from '../http/urls.js';
import { asJson } from '../renderers/json.renderer.js';
import { urlInFormat } from './navigation.js';
import type { Submission } from './submission.js';

const CREDENTIAL_NAME =
  /pass(?:word|phrase|wd)?$|secret|token|key$|credential|signature|auth(?!or)|authorization|jwt|session|^sig$|^pwd$/i;
const MAX_BODY_CHARACTERS = 2000;

const shellQuote = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

/**
 * Formats the request as a curl command. The command omits the request's headers, and every query parameter or body
 * property whose name suggests a credential.
 */
export function curlCommand(request: EndpointRequest, mediaType: string, submission: Submission | undefined): string {
  const url = urlInFormat(request, undefined);
  const secrets = [...queryOf(url).keys()].filter((name) => CREDENTIAL_NAME.test(name));
  const publicUrl = originOf(request) + withQuery(url, Object.fromEntries(secrets.map((name) => [name, undefined])));
  return [
    'curl',
    ...(request.method === 'GET' ? [] : ['-X', request.method]),
    ...(/[[\]{}]/.test(publicUrl) ? ['--globoff'] : []),
    shellQuote(publicUrl),
    '-H',
    shellQuote(`Accept: ${mediaType}`),
    ...bodyOptions(request, submission),
  ].join(' ');
}

/** Returns the options that send the body as JSON. A long body is replaced by a reference to a file. */
function bodyOptions({ parsers }: EndpointRequest, submission: Submission | undefined): string[] {
  const takesJson = parsers.some(({ mediaTypes }) => mediaTypes.includes('application/json'));
  if (!takesJson || (submission?.values === undefined && !submission?.isTooLarge)) return [];
  const withoutSecrets = (key: string, value: unknown): unknown => (CREDENTIAL_NAME.test(key) ? undefined : value);
  const json = submission.isTooLarge ? undefined : JSON.stringify(asJson(submission.values), withoutSecrets);
  const body = json === undefined || json.length > MAX_BODY_CHARACTERS ? '@body.json' : shellQuote(json);
  return ['-H', shellQuote('Content-Type: application/json'), '-d', body];
}
