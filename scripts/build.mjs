// Compiles src/ into dist/, and bundles a script for each page.
import { spawnSync } from 'node:child_process';
import { chmodSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'esbuild';

const BROWSER = 'src/pages/browser';

rmSync('dist', { recursive: true, force: true });
if (spawnSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: 'inherit' }).status !== 0)
  process.exit(1);

// The pages load the cryptography as a separate script, so they need their own version of load-age.
const loadAge = {
  name: 'load-age',
  setup: ({ onResolve }) => onResolve({ filter: /\/load-age\.js$/ }, () => ({ path: resolve(BROWSER, 'load-age.ts') })),
};

await build({
  entryPoints: readdirSync(`${BROWSER}/entries`).map((name) => `${BROWSER}/entries/${name}`),
  outdir: 'dist/pages/browser',
  bundle: true,
  minify: true,
  target: 'es2022',
  loader: { '.svg': 'copy', '.ico': 'copy' },
  plugins: [loadAge],
});

await import('./bundle-command.mjs');
for (const command of ['dist/cli/main.js', 'dist/readonce.mjs']) chmodSync(command, 0o755);
// This marker is written last, so that ready.mjs doesn't mistake an interrupted build for a complete one.
writeFileSync('dist/.built', '');
