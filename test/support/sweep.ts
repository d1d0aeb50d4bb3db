import { SECRET_JOBS } from '../../src/secrets/sweep-jobs.ts';
import { createJobRunner } from '../../src/server/jobs.ts';

/** Runs the jobs for secrets, and any further ones, on this connection until no work is left. */
export async function sweep(db, { jobs } = {}) {
  const errors = [];
  const hooks = { signal: new AbortController().signal, onSwept() {}, onFailed: (_, error) => errors.push(error) };
  const runner = createJobRunner(db, { ...SECRET_JOBS, ...jobs }, hooks);
  await runner.runEach();
  await runner.finished();
  if (errors.length > 0) throw errors[0];
}
