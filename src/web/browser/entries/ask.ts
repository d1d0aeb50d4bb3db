import { request } from '../../../client/operations/requests.js';
import { typed } from '../page.js';
import { takeOverForm } from '../sending/create.js';

takeOverForm((over, terms, options) => request(over, { ...terms, message: typed('message') }, options));
