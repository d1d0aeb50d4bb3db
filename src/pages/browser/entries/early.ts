// This script is inlined in the reader's page, so it runs before any other has loaded. Only the browser can see whether
// the link has a key. If it has, this starts loading the cryptography at once, in parallel with the main script.
import { addLibrary } from '../library.js';

const { src = '', integrity = '' } = document.currentScript?.dataset ?? {};
if (location.hash.includes('.')) addLibrary('age-reader', { src, integrity });
