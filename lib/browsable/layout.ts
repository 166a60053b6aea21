import { SessionAuthentication, USER_ID } from '../authentication/session.authentication.js';
import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { withQuery } from '../http/urls.js';
import { attributes, html, type Fragment, type Html } from '../renderers/html.js';
import { assetUrl } from './assets.js';
import { currentUrl, urlForRole, breadcrumbTrail } from './navigation.js';

export interface Branding {
  readonly title: string;
  readonly stylesheets: readonly string[];
}

/** Wraps content in the browsable API's HTML document, with its assets and its header. */
export function layout(
  request: EndpointRequest,
  { title, stylesheets }: Branding,
  name: string,
  content: Fragment,
): Html {
  const { environment: app, response } = request;
  const { cspNonce } = response.locals ?? {};
  const nonce = attributes({ nonce: typeof cspNonce === 'string' && cspNonce });
  // The referrer meta tag overrides helmet's `no-referrer` policy. Under that policy a browser would submit the
  // document's own forms with `Origin: null`, which fails the CSRF check.
  return html`<!DOCTYPE html>
    <html lang="en">
    <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <meta name="referrer" content="same-origin">
    <meta name="robots" content="noindex">
    <title>${name} · ${title}</title>
    <link rel="icon" href="${assetUrl(app, 'icon')}">
    ${[assetUrl(app, 'style'), ...stylesheets].map((url) => html`<link rel="stylesheet" href="${url}"${nonce}>`)}
    <script src="${assetUrl(app, 'script')}" type="module"${nonce}></script>
    </head>
    <body>
    <a class="skip" href="#main">Skip to content</a>
    <header class="top"><div class="row spread">
    <a class="brand" href="${breadcrumbTrail(request)[0]?.url ?? currentUrl(request)}">${title}</a>
    ${accountControls(request)}
    </div></header>
    <main id="main" tabindex="-1">${content}</main>
    </body>
    </html>`;
}

/** Renders the user's name, and the sign-in or sign-out button if the view uses session authentication. */
function accountControls(request: EndpointRequest): Fragment {
  const usesSession = request.authenticators.some((authenticator) => authenticator instanceof SessionAuthentication);
  const signInUrl = usesSession ? urlForRole(request, 'signIn') : undefined;
  const signOutUrl = usesSession ? urlForRole(request, 'signOut') : undefined;
  const next = currentUrl(request);
  const hasSession = request.session?.[USER_ID] !== undefined;
  const { users } = request.environment;
  if (!request.isAuthenticated()) {
    return signInUrl && html`<a class="button" href="${withQuery(signInUrl, { next })}">Sign in</a>`;
  }
  return html`<div class="row">
    <span class="user">${users.name(request.user) ?? 'Signed in'}</span>
    ${signOutUrl && hasSession && html`<form method="post" action="${withQuery(signOutUrl, { next })}"><button class="button">Sign out</button></form>`}
    </div>`;
}
