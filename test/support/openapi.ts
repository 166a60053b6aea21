import { Ajv } from 'ajv';
import formats from 'ajv-formats';
import { expect } from 'vitest';

/** Returns a function that checks a response's status and JSON body against the OpenAPI document. */
export function checkerFor(document: object) {
  const ajv = formats
    .default(new Ajv({ strict: false, formats: { decimal: /^-?\d+(?:\.\d+)?$/ } }))
    .addSchema(document, 'api');
  return (path: string, method: string, { status, body }: { status: number; body: unknown }) => {
    const pointer = `api#/paths/${encodeURIComponent(path.replaceAll('/', '~1'))}/${method.toLowerCase()}/responses/${status}`;
    const described = (document as any).paths[path][method.toLowerCase()].responses[status];
    expect(described, `${method} ${path} ${status}`).toBeDefined();
    if (body === undefined) return expect(described.content).toBeUndefined();
    const validate = ajv.getSchema(`${pointer}/content/application~1json/schema`)!;
    expect([validate(body), validate.errors]).toEqual([true, null]);
  };
}
