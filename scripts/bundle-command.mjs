// Replaces the compiled command with a bundle, which starts sooner and gives age-encryption a faster cipher.
import { rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'esbuild';

const nativeCipher = {
  name: 'native-cipher',
  setup: ({ onResolve }) =>
    onResolve({ filter: /^@noble\/ciphers\/chacha\.js$/ }, ({ importer }) =>
      importer.includes('age-encryption') ? { path: resolve('src/cli/chacha.ts') } : undefined,
    ),
};

rmSync('dist/cli', { recursive: true, force: true });
await build({
  entryPoints: ['src/cli/main.ts'],
  outdir: 'dist/cli',
  bundle: true,
  // What the sources load only when it is needed stays that way.
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  external: ['commander', '../server/*'],
  plugins: [nativeCipher],
});
