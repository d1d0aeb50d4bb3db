import { ageReader } from '../../../client/sealing/age-reader.js';

Object.assign(document.currentScript ?? {}, { library: ageReader });
