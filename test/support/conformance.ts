import Ajv from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import { expect } from 'vitest';
import { apiRoutes } from '../../src/api/app.ts';
import { openApiDocument } from '../../src/api/openapi.ts';

/** The routes use their services only when they are called. */
export const routes = apiRoutes({});
const document = openApiDocument(routes);
const ajv = addFormats(new Ajv({ strict: false })).addSchema(document, 'api');

export function violations(schema, value) {
  const validate = ajv.getSchema(`api${schema.$ref}`);
  return validate(value) ? [] : validate.errors;
}

/** Every answer that a test gets from a documented operation has to be one that the document describes. */
export function checkAgainstOpenApi(method, path, { status, headers, json }) {
  expect(headers['x-request-id']).toMatch(/^[0-9a-f-]{36}$/);
  if (!/^\/(assets|favicon)/.test(path)) expect(headers['cache-control']).toBe('no-store, no-transform');
  const template = path
    .split('?')[0]
    .replace(/^\/blocks\/[^/]+/, '/blocks/{name}')
    .replace(/^\/(secrets|requests|uploads)\/(?!revoke$)[^/]+/, '/$1/{id}')
    .replace(/^\/files\/[^/]+/, '/files/{filename}');
  const operation = document.paths[template]?.[method.toLowerCase()];
  if (!operation) return;

  const described = operation.responses[status];
  expect(described, `${method} ${template} ${status}`).toBeDefined();
  for (const name of Object.keys(described.headers ?? {})) expect(headers).toHaveProperty(name.toLowerCase());
  const type = headers['content-type']?.split(';')[0];
  if (described.content) expect(Object.keys(described.content)).toContain(type);
  if (json) expect(violations(described.content[type].schema, json)).toEqual([]);
}
