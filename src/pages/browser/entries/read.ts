import { Refusal } from '../../views/refusals.js';
import { addressed, find, showProblem } from '../page.js';
import { prepareReveal } from '../reading/reveal.js';
import '../sign-out.js';

const cutShort = location.hash !== '';
const link = addressed();
prepareReveal(link.id, link);
if (cutShort && find('#ask:not([hidden])')) showProblem(new Refusal('notWhole'));
