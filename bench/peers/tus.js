// The tus project's own server for Node, with its file store. It neither encrypts nor syncs.
import { FileStore } from '@tus/file-store';
import { Server } from '@tus/server';

const tus = new Server({ path: '/uploads', datastore: new FileStore({ directory: process.env.FOLDER }) });
const server = tus.listen(0, '127.0.0.1', () => console.log(`listening on http://127.0.0.1:${server.address().port}`));
