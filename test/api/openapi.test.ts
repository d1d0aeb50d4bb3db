// Real answers are checked against the document wherever a test gets one: see support/conformance.ts.
import { Validator } from '@seriousme/openapi-schema-validator';
import { expect, test } from 'vitest';
import { checkAgainstOpenApi, routes, violations } from '../support/conformance.ts';
import { newDatabase, newServer } from '../support/setup.ts';

const server = await newServer(await newDatabase(), { PUBLIC_URL: 'https://example.com/once/' });
const { json: document } = await server.get('/openapi.json');
const operations = Object.entries(document.paths).flatMap(([path, { parameters: _, ...methods }]) =>
  Object.entries(methods).map(([method, operation]) => ({ name: `${method.toUpperCase()} ${path}`, ...operation })),
);

test('the document is valid OpenAPI 3.1 and names the public URL', async () => {
  const validator = new Validator();
  expect(await validator.validate(structuredClone(document))).toEqual({ valid: true });
  expect([validator.version, document.servers]).toEqual(['3.1', [{ url: 'https://example.com/once' }]]);
});

test('it describes exactly the routes that exist', () => {
  const served = [...new Set(routes.routes.map(({ method, path }) => `${method} ${path.replace(/:(\w+)/, '{$1}')}`))];
  expect(operations.map(({ name }) => name).sort()).toEqual(
    served.filter((name) => !/^HEAD (?!\/uploads)|openapi|readonce\.mjs/.test(name)).sort(),
  );
});

test('every example fits its schema, and the one for creating works', async () => {
  const bodies = operations.flatMap(({ requestBody = {}, responses }) => [requestBody, ...Object.values(responses)]);
  const examples = bodies
    .flatMap(({ content = {} }) => Object.values(content))
    .filter(({ schema, example }) => schema && example);
  expect(examples.length).toBeGreaterThan(20);
  expect(examples.flatMap(({ schema, example }) => violations(schema, example))).toEqual([]);
  expect(
    (await server.post(document.paths['/secrets'].post.requestBody.content['application/json'].example)).status,
  ).toBe(201);
});

test('the check of answers notices one that departs from the document', async () => {
  const answer = await server.post({ secret: 'x' });
  expect(() => checkAgainstOpenApi('POST', '/secrets', { ...answer, status: 200 })).toThrow();
  expect(() => checkAgainstOpenApi('POST', '/secrets', { ...answer, json: { ...answer.json, id: 1 } })).toThrow();
});
