export { actAs, resetThrottles } from './app-helpers.js';
export { buildRequest, type TestRequestOptions } from './build-request.js';
