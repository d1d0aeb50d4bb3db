/** The request headers that the API reads. CORS has to allow them, and a proxy has to pass them on. */
export const API_HEADERS: string[] = [
  'Accept',
  'Authorization',
  'Content-Type',
  'Idempotency-Key',
  'If-Range',
  'Range',
  'Readonce-Token',
  'Tus-Resumable',
  'Upload-Defer-Length',
  'Upload-Fill',
  'Upload-Key',
  'Upload-Length',
  'Upload-Metadata',
  'Upload-Offset',
  'X-HTTP-Method-Override',
];
