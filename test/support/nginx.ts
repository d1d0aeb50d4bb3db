import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { vi } from 'vitest';
import { freePort } from './ports.ts';
import { afterFile, newFolder } from './setup.ts';
import { tool } from './tools.ts';

/** nginx with nothing but `proxy_pass`: it takes bodies of up to 1 MiB, and buffers both ways. */
export async function behindNginx(server, directives = '') {
  const folder = newFolder();
  const port = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${folder}/${kind};`,
  );
  writeFileSync(
    `${folder}/nginx.conf`,
    `daemon off; master_process off; pid ${folder}/pid; error_log ${folder}/log;
    events {}
    http {
      access_log off; ${temporary.join(' ')}
      server { listen 127.0.0.1:${port}; location / { proxy_pass ${server.address}; ${directives} } }
    }`,
  );
  const nginx = spawn(tool('nginx'), ['-e', `${folder}/log`, '-c', `${folder}/nginx.conf`], { stdio: 'ignore' });
  const exited = once(nginx, 'exit');
  afterFile(() => nginx.kill() && exited);
  const address = `http://127.0.0.1:${port}`;
  await vi.waitFor(() => fetch(`${address}/healthz`), { interval: 20, timeout: 30_000 });
  return { address, port };
}
