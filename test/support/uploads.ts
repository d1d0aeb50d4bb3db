// Uploads, request by request, without the client's own code.
import { randomUUID } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { expect } from 'vitest';

export const MIB = 1024 * 1024;
export const RAW = { accept: 'application/octet-stream' };
export const streaming = (key = randomUUID()) => ({ ...RAW, 'idempotency-key': key });

const tusHeaders = (key) => ({ 'tus-resumable': '1.0.0', 'upload-key': key });

export function beginUpload(server, headers, key = randomUUID()) {
  return server.call('POST', '/uploads', undefined, { ...tusHeaders(key), ...headers });
}

/** Without a length, it is deferred. `fields` attach it to a create or a fill. */
export async function newUpload(server, length, headers) {
  const key = randomUUID();
  const size = length === undefined ? { 'upload-defer-length': '1' } : { 'upload-length': length };
  const begun = await beginUpload(server, { ...size, ...headers }, key);
  expect(begun.status, begun.bytes.toString()).toBe(201);
  const id = begun.headers.location.split('/').at(-1);
  const path = `/uploads/${id}`;
  const patching = (offset) => ({
    ...tusHeaders(key),
    'upload-offset': offset,
    'content-type': 'application/offset+octet-stream',
  });
  return {
    id,
    path,
    begun,
    patching,
    fields: { upload: id, upload_key: key, filename: 'a.bin' },
    patch: (offset, bytes, more, node = server) => node.call('PATCH', path, bytes, { ...patching(offset), ...more }),
    head: (more, node = server) => node.call('HEAD', path, undefined, { ...tusHeaders(key), ...more }),
    terminate: (more) => server.call('DELETE', path, undefined, { ...tusHeaders(key), ...more }),
    offset: async () => Number((await server.call('HEAD', path, undefined, tusHeaders(key))).headers['upload-offset']),
  };
}

/** A finished upload. */
export async function uploaded(server, bytes, headers) {
  const upload = await newUpload(server, bytes.length, headers);
  expect((await upload.patch(0, bytes)).status).toBe(204);
  return upload;
}

export const forRequest = ({ id, fill_code }) => ({ 'upload-fill': `${id}.${fill_code}` });

export async function putFile(server, bytes, query = '') {
  const answer = await server.call('PUT', `/files/a.bin${query}`, bytes);
  expect(answer.status, answer.bytes.toString()).toBe(201);
  return answer.json;
}

/** The paths of the parts in a folder store: one upload's in the file's order, or else all. */
export function partsIn(folder, uploadId = '') {
  const offset = (path) => Number(path.split('-').at(-1));
  for (;;) {
    try {
      return readdirSync(folder, { recursive: true })
        .filter((path) => path.includes(uploadId) && /\/[0-9a-f]{32}-\d+$/.test(path))
        .sort((one, other) => offset(one) - offset(other))
        .map((path) => `${folder}/${path}`);
    } catch (error) {
      // A sweep has deleted a folder during the listing.
      if (error.code !== 'ENOENT' || error.path === folder) throw error;
    }
  }
}
