// age-encryption alone, from one file to another: node age.js encrypt|decrypt <identity> <from> <to>
import { createReadStream, createWriteStream } from 'node:fs';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { Decrypter, Encrypter, identityToRecipient } from 'age-encryption';

const [direction, identity, from, to] = process.argv.slice(2);
const input = Readable.toWeb(createReadStream(from));
const encrypter = new Encrypter();
const decrypter = new Decrypter();
encrypter.addRecipient(await identityToRecipient(identity));
decrypter.addIdentity(identity);
await pipeline(
  await (direction === 'encrypt' ? encrypter.encrypt(input) : decrypter.decrypt(input)),
  createWriteStream(to),
);
