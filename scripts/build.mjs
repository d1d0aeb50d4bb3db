// Compiles src/ into dist/.
import { spawnSync } from 'node:child_process';
import { chmodSync, copyFileSync, rmSync, writeFileSync } from 'node:fs';

rmSync('dist', { recursive: true, force: true });
for (const project of ['.', 'src/web/browser']) {
  const { status } = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', project], {
    stdio: 'inherit',
  });
  if (status !== 0) process.exit(1);
}
copyFileSync('src/web/browser/style.css', 'dist/web/browser/style.css');
chmodSync('dist/cli/main.js', 0o755);
// Written last, so that ready.mjs doesn't take an interrupted build for a whole one.
writeFileSync('dist/.built', '');
