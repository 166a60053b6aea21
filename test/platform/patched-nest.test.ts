import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { test } from 'vitest';
import { IS_CI } from '../support/ci.js';

const QUICK = ['nothing is patched', 'routes are read early', 'no guard runs', 'results bypass reply'];

// Each patch has one of three outcomes: the app throws at startup, it rejects even authorized requests, or it works. An
// unauthorized request never succeeds.
test.concurrent.for([
  ['nothing is patched', 'works'],
  ['routes are read early', 'throws at startup'],
  ['guards are read early', 'rejects every request'],
  ["a class's guards are read early", 'rejects every request'],
  ["a method's guards are read early", 'rejects every request'],
  ['no guard runs', 'rejects every request'],
  ['guards run in reverse', 'rejects every request'],
  ['a guard that throws is ignored', 'works'],
  ['no interceptor runs', 'works'],
  ['no filter runs', 'works'],
  ['parameters are read early', 'rejects every request'],
  ['only declared parameters are passed', 'rejects every request'],
  ['neither guards nor parameters are read', 'rejects every request'],
  ["only a function's own metadata is read", 'works'],
  ['metadata is not copied to a route', 'throws at startup'],
  ['routes bypass the adapter', 'throws at startup'],
  ["a route's function is the prototype's", 'throws at startup'],
  ['modules are not configured', 'throws at startup'],
  ['results bypass reply', 'works'],
  ['parsers are not mounted', 'works'],
  ['the 404 is not mounted', 'throws at startup'],
])('on a Nest where %s, the app %s', async ([patch, outcome], { expect, skip }) => {
  skip(!IS_CI && !QUICK.includes(patch!), 'Each case starts a process, so only CI runs them all.');
  const { stdout } = await promisify(execFile)(process.execPath, ['test/platform/patched-nest.mjs', patch!]);
  for (const { stopped, forbidden, allowed } of JSON.parse(stdout)) {
    if (outcome === 'throws at startup') {
      expect(stopped).toMatch(/is a view, but Nest did not register it with its guards/);
      continue;
    }
    expect(stopped).toBeUndefined();
    expect(forbidden.filter(({ status, ran }: any) => status < 400 || ran.length > 0)).toEqual([]);
    for (const response of allowed) {
      expect(response).toMatchObject(outcome === 'works' ? { text: '{"text":"note"}' } : { status: 500, ran: [] });
    }
  }
});
