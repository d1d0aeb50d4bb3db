// Installs and builds whatever is missing for a purpose: `start`, `develop` or `package`.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';

const purpose = process.argv[2];
const json = (path) => JSON.parse(readFileSync(path, 'utf8'));
const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function run(command) {
  // To standard error, because standard output carries the server's log and npm's own results.
  const { status } = spawnSync(command, { shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(1);
}

function installed(dependencies) {
  const locked = json('package-lock.json').packages;
  return Object.keys(dependencies).every((name) => {
    const manifest = `node_modules/${name}/package.json`;
    return existsSync(manifest) && json(manifest).version === locked[`node_modules/${name}`]?.version;
  });
}

const sources = ['tsconfig.json', 'src', ...readdirSync('src', { recursive: true }).map((path) => `src/${path}`)];
const built = modified('dist/.built') >= Math.max(...sources.map(modified));

if (purpose === 'package') {
  // npm runs this after every install, and `npm ci --omit=dev` leaves nothing to compile with.
  if (!built && existsSync('node_modules/typescript')) run('npm run --silent build');
} else {
  const { dependencies, devDependencies } = json('package.json');
  const needed = purpose === 'start' && built ? dependencies : { ...dependencies, ...devDependencies };
  // npm writes .package-lock.json last. No dependency needs its install script.
  if (!existsSync('node_modules/.package-lock.json') || !installed(needed)) {
    run('npm ci --include=dev --ignore-scripts --no-audit --no-fund');
  }
  if (!built) run('npm run --silent build');
}
