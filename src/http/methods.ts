// Lets through only the methods that a path lists. Above all, Hono hands HEAD to the handler of GET, which would spend
// a view. A route that may answer HEAD says so: `app.on(['GET', 'HEAD'], …)`.
import { Hono } from 'hono';
import { matchedRoutes } from 'hono/route';
import type { App, Context, Env } from './context.js';
import { Problem } from './problems.js';

/** Returns the pattern that the request's path matches. Unlike the path, it holds no id or code. */
export function routeOf(c: Context): string {
  return matchedRoutes(c).find(({ path }) => !path.endsWith('*'))?.path ?? 'unknown';
}

export function withListedMethodsOnly(routes: App): App {
  const app = new Hono<Env>();
  const paths = [...new Set(routes.routes.map(({ path }) => path))];
  // Fixed paths come first, so that /secrets/revoke isn't taken for /secrets/:id.
  for (const path of paths.sort((one, other) => Number(one.includes(':')) - Number(other.includes(':')))) {
    const own = routes.routes.filter((route) => route.path === path);
    const methods = [...new Set(own.map(({ method }) => method))];
    const allow = methods.join(', ');
    app.all(path, (c, next) => {
      if (methods.includes(c.req.method) || routeOf(c) !== path) return next();
      throw new Problem('method_not_allowed', `This route allows only ${allow}.`, { headers: { allow } });
    });
    // Hono looks for HEAD's handlers under GET, also for a path that lists only HEAD.
    if (methods.includes('GET')) continue;
    for (const { method, handler } of own) if (method === 'HEAD') app.get(path, handler);
  }
  return app.route('/', routes);
}
