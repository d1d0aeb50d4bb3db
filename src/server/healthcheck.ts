// The image's health check. It asks /healthz wherever the settings make the server listen.
import * as http from 'node:http';
import * as https from 'node:https';
import { readEnvironment } from './settings/env-file.js';

const { HOST, PORT, SOCKET_PATH, TLS_CERT_FILE } = readEnvironment();
const host = !HOST || HOST === '0.0.0.0' ? '127.0.0.1' : HOST.replace(/^::$/, '::1');
const where = SOCKET_PATH ? { socketPath: SOCKET_PATH } : { host, port: PORT || 4321 };

// The certificate isn't verified, because it is for the public host name and this request carries nothing secret.
const options = { ...where, path: '/healthz', rejectUnauthorized: false, signal: AbortSignal.timeout(4000) };
(TLS_CERT_FILE ? https : http)
  .get(options, ({ statusCode }) => process.exit(statusCode === 200 ? 0 : 1))
  .on('error', ({ message }) => {
    console.error(message);
    process.exit(1);
  });
