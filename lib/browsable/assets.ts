import { createHash } from 'node:crypto';
import type { ViewCatalog } from '../endpoints/view-catalog.js';
import { rawOf, type NativeRequest, type NativeResponse } from '../http/native.js';
import { PICKER_SCRIPT } from './picker-script.js';
import { SCRIPT } from './script.js';
import { STYLE } from './style.js';

const ASSET_PATH = '/_rest-framework/';
const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="7" fill="#2952cc"/>
<text x="16" y="22" text-anchor="middle" font-family="monospace" font-size="18" font-weight="700" fill="#fff">{}</text></svg>`;

/** Names an asset after the hash of its content, so that browsers can cache it indefinitely. */
function createAsset(
  content: string,
  extension: string,
  type: string,
): { name: string; content: string; type: string } {
  const hash = createHash('sha256').update(content).digest('hex').slice(0, 10);
  return { name: `${hash}.${extension}`, content, type: `${type}; charset=utf-8` };
}

// The assets are served as files rather than inlined, so that the browsable API works under the Content Security Policy
// `default-src 'self'`.
const ASSETS = {
  style: createAsset(STYLE, 'css', 'text/css'),
  script: createAsset(SCRIPT + PICKER_SCRIPT, 'js', 'text/javascript'),
  icon: createAsset(ICON, 'svg', 'image/svg+xml'),
};

export function assetUrl(app: ViewCatalog, kind: keyof typeof ASSETS): string {
  return app.globalPrefix + ASSET_PATH + ASSETS[kind].name;
}

/** Responds to a request for one of the browsable API's assets. Returns false, without responding, for any other. */
export function serveAsset(app: ViewCatalog, request: NativeRequest, response: () => NativeResponse): boolean {
  const { url } = request;
  if (!url.includes(ASSET_PATH) || (request.method !== 'GET' && request.method !== 'HEAD')) return false;
  const kind = (['style', 'script', 'icon'] as const).find((candidate) => url === assetUrl(app, candidate));
  if (!kind) return false;
  const { content, type } = ASSETS[kind];
  const raw = rawOf(response());
  raw.writeHead(200, {
    'Content-Type': type,
    'Content-Length': Buffer.byteLength(content),
    'Cache-Control': 'public, max-age=31536000, immutable',
    'X-Content-Type-Options': 'nosniff',
  });
  raw.end(content);
  return true;
}
