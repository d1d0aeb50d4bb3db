// Sends the server's outgoing HTTP requests through OUTBOUND_PROXY. Those of `node:http` and those of `fetch` use the
// same tunnels and the same exceptions.
import type { Agent } from 'node:http';
import * as https from 'node:https';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { containerCredentialsUrl } from '../settings/aws.js';
import type { Settings } from '../settings/index.js';
import { type Destination, destinationOf, isException } from './exceptions.js';
import { openTunnel } from './tunnel.js';

/** Returns undefined for a destination that is reached directly. */
export function proxyFor(settings: Settings, destination: Destination): URL | undefined {
  if (!settings.OUTBOUND_PROXY || isException(settings.noProxy, destination)) return undefined;
  // A credentials agent answers only its own host, and its response mustn't pass through another machine.
  const url = containerCredentialsUrl(settings) ?? '';
  const agent = URL.canParse(url) ? destinationOf(new URL(url)) : undefined;
  return agent?.host === destination.host && agent.port === destination.port ? undefined : settings.OUTBOUND_PROXY;
}

/** Returns undefined for a destination that is reached directly. */
export function tunnelTo(settings: Settings, destination: Destination): Promise<Socket> | undefined {
  const proxy = proxyFor(settings, destination);
  return proxy && openTunnel(proxy, destination);
}

/** Returns a function that makes an agent of `node:http` or `node:https` use the proxy, if there is one. */
export function agentProxier(settings: Settings): (agent: Agent) => void {
  return (agent) => {
    if (!settings.OUTBOUND_PROXY) return;
    const connect = agent.createConnection.bind(agent);
    agent.createConnection = (options, done) => {
      const tunnel = tunnelTo(settings, { host: options.host ?? '', port: Number(options.port) });
      if (!tunnel) return connect(options, done);
      const secured = (socket: Socket) => connect(Object.assign({ socket }, options)) as Duplex;
      tunnel.then(agent instanceof https.Agent ? secured : undefined).then(
        (socket) => done?.(null, socket),
        (error) => done?.(error, undefined as never),
      );
      return undefined;
    };
  };
}

/** Makes this process's `fetch` use the proxy, if there is one. Returns the function that undoes that. */
export async function proxyFetch(settings: Settings): Promise<() => unknown> {
  if (!settings.OUTBOUND_PROXY) return () => {};
  const { Agent, buildConnector, getGlobalDispatcher, setGlobalDispatcher } = await import('undici');
  const connect = buildConnector({});
  const dispatcher = new Agent({
    connect(options, done) {
      const tunnel = tunnelTo(settings, destinationOf(options));
      if (!tunnel) return connect(options, done);
      tunnel
        .then((socket) =>
          options.protocol === 'https:' ? connect({ ...options, httpSocket: socket }, done) : done(null, socket),
        )
        .catch((error) => done(error, null));
    },
  });
  const previous = getGlobalDispatcher();
  setGlobalDispatcher(dispatcher);
  return () => {
    setGlobalDispatcher(previous);
    return dispatcher.destroy();
  };
}
