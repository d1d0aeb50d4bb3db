// The settings of S3, with the names and the order of precedence that AWS's own tools have.
import { z } from 'zod';
import type { CredentialSource } from '../../files/stores/s3-credentials.js';
import { isLoopback } from '../../protocol/loopback.js';

const text = z.string().optional();

/** Other programs read these too, so they are checked only if the store is in S3. */
export const awsSchema = z.object({
  AWS_ENDPOINT_URL: text,
  AWS_ENDPOINT_URL_S3: text,
  AWS_ENDPOINT_URL_STS: text,
  AWS_REGION: text,
  AWS_DEFAULT_REGION: text,
  AWS_ACCESS_KEY_ID: text,
  AWS_SECRET_ACCESS_KEY: text,
  AWS_SESSION_TOKEN: text,
  AWS_WEB_IDENTITY_TOKEN_FILE: text,
  AWS_ROLE_ARN: text,
  AWS_ROLE_SESSION_NAME: text,
  AWS_CONTAINER_CREDENTIALS_RELATIVE_URI: text,
  AWS_CONTAINER_CREDENTIALS_FULL_URI: text,
  AWS_CONTAINER_AUTHORIZATION_TOKEN: text,
  AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE: text,
});

/** The paths of the credentials that were read from files. These files are read again while the server runs. */
export type KeyFiles = Extract<CredentialSource, { kind: 'keys' }>['files'];

type AwsSettings = z.output<typeof awsSchema> & { awsKeyFiles?: KeyFiles };

export interface S3Access {
  endpoint: string | undefined;
  region: string;
  credentials: CredentialSource;
}

const ECS_AGENT = '169.254.170.2';
/** The agents of ECS and EKS, which run on the container's own host. */
const AGENTS = [ECS_AGENT, '169.254.170.23', '[fd00:ec2::23]'];

export function keyFilesIn(environment: Record<string, string | undefined>): KeyFiles {
  return {
    accessKeyId: environment.AWS_ACCESS_KEY_ID_FILE?.trim(),
    secretAccessKey: environment.AWS_SECRET_ACCESS_KEY_FILE?.trim(),
    sessionToken: environment.AWS_SESSION_TOKEN_FILE?.trim(),
  };
}

function endpointOf(settings: AwsSettings, service: 'S3' | 'STS'): string | undefined {
  const name = settings[`AWS_ENDPOINT_URL_${service}`] ? (`AWS_ENDPOINT_URL_${service}` as const) : 'AWS_ENDPOINT_URL';
  const url = settings[name];
  if (url === undefined) return undefined;
  if (/^https?:\/\/[^?#@\s]+$/i.test(url) && URL.canParse(url)) return new URL(url).href.replace(/\/+$/, '');
  throw new Error(`${name} must be a URL such as https://${service.toLowerCase()}.example.com`);
}

function fixedKeys(settings: AwsSettings): CredentialSource | undefined {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = settings;
  const { AWS_SESSION_TOKEN: sessionToken, awsKeyFiles: files = {} } = settings;
  if (!accessKeyId || !secretAccessKey) return undefined;
  if (!/^[!-~]+$/.test(accessKeyId + (sessionToken ?? ''))) {
    throw new Error('AWS_ACCESS_KEY_ID and AWS_SESSION_TOKEN must be visible ASCII characters');
  }
  return { kind: 'keys', keys: { accessKeyId, secretAccessKey, sessionToken }, files };
}

function webIdentity(settings: AwsSettings): CredentialSource | undefined {
  const { AWS_WEB_IDENTITY_TOKEN_FILE: tokenFile, AWS_ROLE_ARN: roleArn } = settings;
  if (!tokenFile) return undefined;
  if (!roleArn) throw new Error('AWS_WEB_IDENTITY_TOKEN_FILE needs AWS_ROLE_ARN');
  return {
    kind: 'web_identity',
    stsUrl: endpointOf(settings, 'STS'),
    roleArn,
    tokenFile,
    sessionName: settings.AWS_ROLE_SESSION_NAME ?? 'readonce',
  };
}

export function containerCredentialsUrl(settings: AwsSettings): string | undefined {
  const { AWS_CONTAINER_CREDENTIALS_RELATIVE_URI: path, AWS_CONTAINER_CREDENTIALS_FULL_URI: full } = settings;
  return path ? `http://${ECS_AGENT}${path}` : full;
}

function container(settings: AwsSettings): CredentialSource | undefined {
  const path = settings.AWS_CONTAINER_CREDENTIALS_RELATIVE_URI;
  if (path && !path.startsWith('/')) throw new Error('AWS_CONTAINER_CREDENTIALS_RELATIVE_URI must start with /');
  const url = containerCredentialsUrl(settings);
  if (!url) return undefined;
  const { protocol, hostname = '' } = URL.canParse(url) ? new URL(url) : {};
  if (protocol !== 'https:' && !(protocol === 'http:' && (isLoopback(hostname) || AGENTS.includes(hostname)))) {
    throw new Error(
      'AWS_CONTAINER_CREDENTIALS_FULL_URI must be https:, or http: on loopback or the agent of ECS or EKS',
    );
  }
  const { AWS_CONTAINER_AUTHORIZATION_TOKEN: token, AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE: tokenFile } = settings;
  return { kind: 'container', url, token, tokenFile };
}

/** Throws one line that names the bad setting. */
export function s3Access(settings: AwsSettings): S3Access {
  const region = settings.AWS_REGION ?? settings.AWS_DEFAULT_REGION ?? 'us-east-1';
  if (!/^[a-z\d]+(-+[a-z\d]+)*$/i.test(region)) {
    throw new Error(`${settings.AWS_REGION ? 'AWS_REGION' : 'AWS_DEFAULT_REGION'} must be a name such as eu-west-1`);
  }
  const credentials = fixedKeys(settings) ?? webIdentity(settings) ?? container(settings);
  if (!credentials) {
    throw new Error(
      'FILE_STORE is in S3, so it needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or a role: ' +
        'AWS_WEB_IDENTITY_TOKEN_FILE, or AWS_CONTAINER_CREDENTIALS_FULL_URI or _RELATIVE_URI',
    );
  }
  return { endpoint: endpointOf(settings, 'S3'), region, credentials };
}
