// A TCP relay to TARGET_PORT on loopback, which holds the start of each answer back for DELAY_MS.
import { connect, createServer } from 'node:net';

const delayMs = Number(process.env.DELAY_MS);

const server = createServer({ noDelay: true }, (near) => {
  const far = connect({ host: '127.0.0.1', port: process.env.TARGET_PORT, noDelay: true });
  let asked = false;
  near.on('data', () => (asked = true)).pipe(far);
  far.on('data', () => {
    if (!asked || delayMs === 0) return;
    asked = false;
    near.cork();
    setTimeout(() => near.uncork(), delayMs);
  });
  far.pipe(near);
  near.on('error', () => {}).on('close', () => far.destroy());
  far.on('error', () => near.destroy());
});
server.listen(0, '127.0.0.1', () => console.log(`listening on http://127.0.0.1:${server.address().port}`));
