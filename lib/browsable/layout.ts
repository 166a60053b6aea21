import { SessionAuthentication, USER_ID } from '../authentication/session.authentication.js';
import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { withQuery } from '../http/urls.js';
import { attributes, html, type Fragment, type Html } from '../renderers/html.js';
import { assetUrl } from './assets.js';
import { ownUrl, routeWithRole, trailOf } from './navigation.js';

export interface Branding {
  readonly title: string;
  readonly stylesheets: readonly string[];
}

/** The document around a page's content. */
export function layout(
  request: EndpointRequest,
  { title, stylesheets }: Branding,
  name: string,
  content: Fragment,
): Html {
  const { environment: app, response } = request;
  const { cspNonce } = response.locals ?? {};
  const nonce = attributes({ nonce: typeof cspNonce === 'string' && cspNonce });
  // Under helmet's `no-referrer`, a browser would send the page's own forms with `Origin: null`.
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
    <a class="brand" href="${trailOf(request)[0]?.url ?? ownUrl(request)}">${title}</a>
    ${account(request)}
    </div></header>
    <main id="main" tabindex="-1">${content}</main>
    </body>
    </html>`;
}

function account(request: EndpointRequest): Fragment {
  const usesSession = request.authenticators.some((each) => each instanceof SessionAuthentication);
  const [signIn, signOut] = (['signIn', 'signOut'] as const).map((role) =>
    usesSession ? routeWithRole(request, role) : undefined,
  );
  const next = ownUrl(request);
  const hasSession = request.session?.[USER_ID] !== undefined;
  const { users } = request.environment;
  if (!request.isAuthenticated()) {
    return signIn && html`<a class="button" href="${withQuery(signIn, { next })}">Sign in</a>`;
  }
  return html`<div class="row">
    <span class="user">${users.name(request.user) ?? 'Signed in'}</span>
    ${signOut && hasSession && html`<form method="post" action="${withQuery(signOut, { next })}"><button class="button">Sign out</button></form>`}
    </div>`;
}
