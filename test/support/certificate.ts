import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { newFolder } from './setup.ts';
import { tool } from './tools.ts';

/** A self-signed certificate for these names, such as `DNS:x.test`. `pair` is for a TLS server. */
export function newCertificate(...names) {
  const cwd = newFolder();
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mock -keyout key -out cert';
  execFileSync(tool('openssl'), [...request.split(' '), '-addext', `subjectAltName=${names}`], {
    cwd,
    stdio: 'ignore',
  });
  return { path: `${cwd}/cert`, pair: { key: readFileSync(`${cwd}/key`), cert: readFileSync(`${cwd}/cert`) } };
}
