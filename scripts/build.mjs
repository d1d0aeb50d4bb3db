// Compiles src/ into dist/, and bundles a script for each page.
import { spawnSync } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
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
// age-encryption also knows passphrases, hardware keys and post-quantum keys. A link key is always X25519, and the
// libraries for the rest would be over half of what a reader has to fetch.
const onlyX25519 = {
  name: 'only-x25519',
  setup({ onResolve, onLoad }) {
    const unused = /^@noble\/(post-quantum\/hybrid|curves\/nist|hashes\/scrypt)\.js$/;
    onResolve({ filter: unused }, ({ path }) => ({ path, namespace: 'unused' }));
    onLoad({ filter: /./, namespace: 'unused' }, () => ({
      contents: 'export let MLKEM768P256, MLKEM768X25519, p256, scrypt;',
    }));
    // Without those libraries, the classes for these kinds of key can't work either.
    onLoad({ filter: /age-encryption[\\/]dist[\\/]index\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, 'utf8').replace(
        /^import \{ ((?:Hybrid|Scrypt|Tag)[\w, ]+) \} from .*$/gm,
        'let $1;',
      ),
    }));
  },
};
// @noble/curves speeds up X25519's base point with tables on the Edwards curve, which a page uses too seldom to gain
// from. Without that optional hook it takes its ordinary ladder, and a reader has 7 kB less to fetch.
const noEdwards = {
  name: 'no-edwards',
  setup: ({ onLoad }) =>
    onLoad({ filter: /@noble[\\/]curves[\\/]ed25519\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, 'utf8').replace(/^ {8}scalarMultBase: \(k\) => \{$.*?^ {8}\},$/ms, ''),
    })),
};

await build({
  entryPoints: readdirSync(`${BROWSER}/entries`).map((name) => `${BROWSER}/entries/${name}`),
  outdir: 'dist/pages/browser',
  bundle: true,
  minify: true,
  target: 'es2022',
  loader: { '.svg': 'copy', '.ico': 'copy' },
  plugins: [loadAge, onlyX25519, noEdwards],
});

await import('./bundle-command.mjs');
for (const command of ['dist/cli/main.js', 'dist/readonce.mjs']) chmodSync(command, 0o755);
// This marker is written last, so that ready.mjs doesn't mistake an interrupted build for a complete one.
writeFileSync('dist/.built', '');
