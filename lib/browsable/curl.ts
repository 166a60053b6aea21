import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { queryOf } from '../http/native.js';
import { originOf, withQuery } from '../http/urls.js';
import { asJson } from '../renderers/json.renderer.js';
import { urlInFormat } from './navigation.js';
import type { Submission } from './submission.js';

const CREDENTIAL =
  /pass(?:word|phrase|wd)?$|secret|token|key$|credential|signature|auth(?!or)|authorization|jwt|session|^sig$|^pwd$/i;
const MAX_BODY_CHARACTERS = 2000;

const quote = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

/** The request as a command, without its headers, and without any value whose name suggests a credential. */
export function curlCommand(request: EndpointRequest, mediaType: string, submission: Submission | undefined): string {
  const url = urlInFormat(request, undefined);
  const secrets = [...queryOf(url).keys()].filter((name) => CREDENTIAL.test(name));
  const publicUrl = originOf(request) + withQuery(url, Object.fromEntries(secrets.map((name) => [name, undefined])));
  return [
    'curl',
    ...(request.method === 'GET' ? [] : ['-X', request.method]),
    ...(/[[\]{}]/.test(publicUrl) ? ['--globoff'] : []),
    quote(publicUrl),
    '-H',
    quote(`Accept: ${mediaType}`),
    ...bodyOptions(request, submission),
  ].join(' ');
}

function bodyOptions({ parsers }: EndpointRequest, submission: Submission | undefined): string[] {
  const takesJson = parsers.some(({ mediaTypes }) => mediaTypes.includes('application/json'));
  if (!takesJson || (submission?.values === undefined && !submission?.isTooLarge)) return [];
  const withoutSecrets = (key: string, value: unknown): unknown => (CREDENTIAL.test(key) ? undefined : value);
  const json = submission.isTooLarge ? undefined : JSON.stringify(asJson(submission.values), withoutSecrets);
  const body = json === undefined || json.length > MAX_BODY_CHARACTERS ? '@body.json' : quote(json);
  return ['-H', quote('Content-Type: application/json'), '-d', body];
}
