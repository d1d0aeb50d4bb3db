// Limits of a browser that a page can't test without saving a file, and so has to infer from the user agent.

const agent = navigator.userAgent;

/** An app's built-in browser. Android's says `wv`, and that of iOS leaves out `Safari/`. Many can't save a download. */
export const IN_APP: boolean =
  /; wv\)|FBA[NV]|Instagram|LinkedInApp|MicroMessenger| Line\//.test(agent) ||
  (/iPhone|iPad/.test(agent) && !agent.includes('Safari/'));

/** WebKit leaves an interrupted download on the disk under its real name. */
export const KEEPS_PARTIAL_DOWNLOADS: boolean = agent.includes('AppleWebKit/') && !agent.includes('Chrome/');
