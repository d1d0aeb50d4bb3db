import { age } from '../../../client/sealing/age.js';

Object.assign(document.currentScript ?? {}, { library: age });
