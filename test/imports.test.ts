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

/** A folder imports only from the rows below its own. docs/development.md has the same table. */
const LAYERS = [
  ['cli'],
  ['server'],
  ['db/embedded'],
  ['api', 'pages'],
  ['services.ts'],
  ['access'],
  ['http'],
  ['events'],
  ['secrets'],
  ['files'],
  ['limits'],
  ['crypto', 'db'],
  ['client'],
  ['protocol'],
];

test('imports run one way between the folders', () => {
  const folderOf = (path) => LAYERS.flat().find((folder) => `${path}/`.startsWith(`src/${folder}/`));
  const rowOf = (path) => LAYERS.findIndex((row) => row.includes(folderOf(path)));
  const upwards = [...importsOf].flatMap(([file, imports]) =>
    imports
      .filter((path) => folderOf(path) !== folderOf(file) && rowOf(path) <= rowOf(file))
      .map((path) => `${file} → ${path}`),
  );
  expect([files.filter((file) => !folderOf(file)), upwards]).toEqual([[], []]);
});
