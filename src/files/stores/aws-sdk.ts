// What the AWS SDK's clients for S3 and STS share: their options, and the wording of their errors.
import * as http from 'node:http';
import * as https from 'node:https';
import type { S3ClientConfig } from '@aws-sdk/client-s3';
import { FileStoreError } from './file-store.js';

/**
 * This is shorter than a stall. A retry therefore gets a new connection, or one that has answered since the stall
 * began, and not an idle one to the server that stalled.
 */
const IDLE_CONNECTION_MS = 4000;

/**
 * The SDK takes each option that it isn't given from ~/.aws or an AWS_ variable, which may be meant for another
 * program. With AWS_DEFAULTS_MODE=auto, it would even query the instance metadata service.
 */
const NOT_FROM_ENVIRONMENT = {
  authSchemePreference: [],
  defaultsMode: 'standard',
  disableClockSkewCorrection: false,
  disableS3ExpressSessionAuth: true,
  ignoreConfiguredEndpointUrls: true,
  retryMode: 'standard',
  sigv4aSigningRegionSet: [],
  useArnRegion: false,
  useDualstackEndpoint: false,
  useFipsEndpoint: false,
  userAgentAppId: 'readonce',
  // Many S3-compatible stores refuse the SDK's CRC32 checksums. The signature covers a body's SHA-256 anyway.
  requestChecksumCalculation: 'WHEN_REQUIRED',
  responseChecksumValidation: 'WHEN_REQUIRED',
} satisfies S3ClientConfig;

/** What S3 and STS have in common. */
export interface Route {
  region: string;
  /** Makes an agent use the outbound proxy, if there is one. */
  useProxy(agent: http.Agent): void;
}

interface Service extends Route {
  /** This is undefined for AWS itself. */
  endpoint: string | undefined;
  maxAttempts: number;
  /** An attempt fails once its connection has been silent for this long. */
  stallMs: number;
}

export function clientOptions({ stallMs, useProxy, ...service }: Service) {
  // The SDK's own agents would allow only 50 connections, which is fewer than the parts that a node keeps in flight.
  const options = { keepAlive: true, timeout: IDLE_CONNECTION_MS };
  const agents = { httpAgent: new http.Agent(options), httpsAgent: new https.Agent(options) };
  for (const agent of Object.values(agents)) useProxy(agent);
  const requestHandler = { connectionTimeout: stallMs, socketTimeout: stallMs, ...agents };
  return { ...NOT_FROM_ENVIRONMENT, ...service, requestHandler };
}

/** Gives only the status and the error code, because the rest of an error may have an object key or an access key id. */
export function refusal(service: string, status: number, code = ''): FileStoreError {
  return new FileStoreError(`${service} answered ${status}${/^\w{1,60}$/.test(code) ? ` (${code})` : ''}`);
}

interface Failed extends NodeJS.ErrnoException {
  Code?: string;
  $metadata?: { httpStatusCode?: number };
  cause?: NodeJS.ErrnoException;
}

/** Replaces an error of the SDK or of `fetch`, whose message may quote a response, with one that is safe to log. */
export function failureOf(service: string, error: unknown): FileStoreError {
  if (error instanceof FileStoreError) return error;
  const { $metadata, Code, code, cause, name } = error as Failed;
  if ($metadata?.httpStatusCode) return refusal(service, $metadata.httpStatusCode, Code);
  const reason = cause?.code ?? (typeof code === 'string' ? code : name);
  return new FileStoreError(`the connection to ${service} failed (${reason})`);
}
