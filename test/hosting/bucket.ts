import { buffer } from 'node:stream/consumers';
import { newHttpServer } from '../support/proxy.ts';

/** A minimal mock of S3 that records which credentials signed a request. It refuses the key ids in `expired`. */
export async function newBucket() {
  const bucket = { objects: new Map(), signers: [], headers: [], expired: ['expired'], versioning: 'Suspended' };
  const address = await newHttpServer(async (request, response) => {
    const body = await buffer(request);
    const { pathname, searchParams } = new URL(request.url, 'http://bucket');
    const key = pathname.replace('/bucket/', '');
    const [, id, region] = /Credential=([^/]+)\/\d+\/([^/]+)/.exec(request.headers.authorization);
    bucket.signers.push({ id, region, token: request.headers['x-amz-security-token'] });
    bucket.headers.push(request.headers);
    const refuse = (status, code) => response.writeHead(status).end(`<Error><Code>${code}</Code></Error>`);

    if (bucket.expired.includes(id)) return refuse(400, 'ExpiredToken');
    if (searchParams.has('versioning')) {
      return response.end(`<VersioningConfiguration><Status>${bucket.versioning}</Status></VersioningConfiguration>`);
    }
    if (searchParams.has('list-type')) {
      const contents = [...bucket.objects.keys()].map((name) => `<Contents><Key>${name}</Key></Contents>`);
      return response.end(`<ListBucketResult><IsTruncated>false</IsTruncated>${contents.join('')}</ListBucketResult>`);
    }
    if (request.method === 'GET')
      return bucket.objects.has(key) ? response.end(bucket.objects.get(key)) : refuse(404, 'NoSuchKey');
    if (request.method === 'PUT') bucket.objects.set(key, body);
    else for (const [, name] of body.toString().matchAll(/<Key>(.*?)</g)) bucket.objects.delete(name);
    return response.end();
  });
  return Object.assign(bucket, { settings: { FILE_STORE: 's3://bucket', AWS_ENDPOINT_URL_S3: address } });
}
