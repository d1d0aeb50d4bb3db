// A webhook receiver that takes every event. A GET gives how many ms each took to arrive since the last GET.
import { createServer } from 'node:http';

const delays = [];
const server = createServer((request, response) => {
  if (request.method === 'GET') return response.end(JSON.stringify(delays.splice(0)));
  const chunks = [];
  request.on('data', (chunk) => chunks.push(chunk));
  request.on('end', () => {
    delays.push(Date.now() - Date.parse(JSON.parse(Buffer.concat(chunks)).timestamp));
    response.writeHead(204).end();
  });
});
server.listen(0, '127.0.0.1', () => console.log(`listening on http://127.0.0.1:${server.address().port}`));
