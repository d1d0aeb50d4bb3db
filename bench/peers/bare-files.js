// The least that moving a file can cost: a PUT writes and syncs it, and a GET streams it.
import { createReadStream, createWriteStream, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { pipeline } from 'node:stream/promises';

const path = `${process.env.FOLDER}/file`;
const server = createServer(async (request, response) => {
  if (request.method === 'PUT') {
    await pipeline(request, createWriteStream(path, { flush: true }));
    response.end();
  } else {
    createReadStream(path).pipe(response.writeHead(200, { 'content-length': statSync(path).size }));
  }
});
server.listen(0, '127.0.0.1', () => console.log(`listening on http://127.0.0.1:${server.address().port}`));
