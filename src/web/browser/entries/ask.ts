import { request } from '../../../client/operations/requests.js';
import { takeOverForm } from '../create.js';
import { typed } from '../page.js';

takeOverForm((over, terms, options) => request(over, { ...terms, message: typed('message') }, options));
