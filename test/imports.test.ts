import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';

const files = readdirSync('src', { recursive: true })
  .filter((path) => path.endsWith('.ts'))
  .map((path) => join('src', path));

/** Imports of types count too, since a reader has to follow them as well. */
const importsOf = new Map(
  files.map((file) => {
    const paths = [...readFileSync(file, 'utf8').matchAll(/from '(\.[^']+)\.js'/g)];
    return [file, paths.map(([, path]) => join(dirname(file), `${path}.ts`))];
  }),
);

test('no source file imports itself by way of others', () => {
  const circles = [];
  const visited = new Set();
  function visit(file, path) {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(' → '));
    if (visited.has(file)) return;
    visited.add(file);
    for (const next of importsOf.get(file)) visit(next, [...path, file]);
  }
  for (const file of files) visit(file, []);
  expect(circles).toEqual([]);
});

test('the embedded database is used only by the server, and only through its index', () => {
  const uses = [...importsOf].flatMap(([file, imports]) =>
    imports
      .filter((path) => path.includes('db/embedded/') && !file.includes('db/embedded/'))
      .map((path) => `${file.split('/', 2).join('/')} → ${path}`),
  );
  expect([...new Set(uses)]).toEqual(['src/server → src/db/embedded/index.ts']);
});
