import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { test } from 'vitest';
import { IS_CI } from '../support/ci.js';

const QUICK = ['nothing', 'routes are read early', 'no guard runs', 'results bypass reply'];

// What each leads to: the start is stopped, those who are allowed are refused too, or all is as it should be.
test.concurrent.for([
  ['nothing', 'works'],
  ['routes are read early', 'stops'],
  ['guards are read early', 'refuses'],
  ["a class's guards are read early", 'refuses'],
  ["a method's guards are read early", 'refuses'],
  ['no guard runs', 'refuses'],
  ['guards run in reverse', 'refuses'],
  ['a guard that throws is passed over', 'works'],
  ['no interceptor runs', 'works'],
  ['no filter runs', 'works'],
  ['parameters are read early', 'refuses'],
  ['only declared parameters are passed', 'refuses'],
  ['neither guards nor parameters are read', 'refuses'],
  ["only a function's own metadata is read", 'works'],
  ['metadata is not copied to a route', 'stops'],
  ['routes bypass the adapter', 'stops'],
  ["a route's function is the prototype's", 'stops'],
  ['modules are not configured', 'stops'],
  ['results bypass reply', 'works'],
  ['parsers are not mounted', 'works'],
  ['the 404 is not mounted', 'stops'],
])('on a Nest where %s, the app %s', async ([patch, outcome], { expect, skip }) => {
  skip(!IS_CI && !QUICK.includes(patch!), 'Each case starts a process, so only CI runs them all.');
  const { stdout } = await promisify(execFile)(process.execPath, ['test/platform/patched-nest.mjs', patch!]);
  for (const { stopped, forbidden, allowed } of JSON.parse(stdout)) {
    if (outcome === 'stops') {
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
