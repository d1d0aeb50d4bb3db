import { Refusal } from '../../views/refusals.js';
import { addressed, find, warn } from '../page.js';
import { prepareReveal } from '../reading/reveal.js';

const cutShort = location.hash !== '';
const link = addressed();
prepareReveal(link.id, link);
if (cutShort && find('#ask:not([hidden])')) warn(new Refusal('notWhole'));
