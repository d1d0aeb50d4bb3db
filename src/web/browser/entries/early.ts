// Stands inside the reader's page, and so runs before any other script has come. Only the browser can see whether a
// link has a key. If so, this asks for the cryptography at once, and the two scripts travel side by side.
import { addLibrary } from '../library.js';

const { src = '', integrity = '' } = document.currentScript?.dataset ?? {};
if (location.hash.includes('.')) addLibrary('age-reader', { src, integrity });
