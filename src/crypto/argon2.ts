import { arch, platform } from 'node:os';

export interface Cost {
  /** The memory cost, in KiB. */
  memory: number;
  passes: number;
  lanes: number;
}

/** The key-stretching parameters for one input: Argon2id's costs and its salt. */
export interface Stretch extends Cost {
  salt: Buffer;
}

/** Argon2id, version 0x13, with 32 bytes of output. */
export type Hash = (input: string, stretch: Stretch) => Promise<Buffer>;

export const CODE_COSTS = {
  standard: { memory: 19 * 1024, passes: 2, lanes: 1 },
  light: { memory: 64, passes: 1, lanes: 1 },
} as const satisfies Record<string, Cost>;

export const PASSPHRASE_COST: Cost = { memory: 64 * 1024, passes: 3, lanes: 1 };

/** A light hash takes about 30 microseconds, which is less than handing it to a queue or a thread would. */
export function runsInline({ memory, passes }: Cost): boolean {
  return memory * passes <= CODE_COSTS.light.memory * CODE_COSTS.light.passes;
}

/** The library is native code. It is loaded here, so that a platform without its binary gets a clear message. */
export async function loadArgon2(): Promise<Hash> {
  const { hashRaw, hashRawSync } = await import('@node-rs/argon2').catch((cause: unknown) => {
    throw new Error(
      `can't load @node-rs/argon2 on ${platform()} ${arch()}; install again on this machine, with optional ` +
        'dependencies, or use a platform that it supports, such as Linux or macOS on x64 or arm64',
      { cause },
    );
  });
  return async (input, stretch) => {
    const { memory: memoryCost, passes: timeCost, lanes, salt } = stretch;
    const compute = runsInline(stretch) ? hashRawSync : hashRaw;
    // One lane is the library's default. Passing it explicitly makes the library reread the CPU quota for every hash.
    const parallelism = lanes === 1 ? undefined : lanes;
    // In this library, algorithm 2 is Argon2id and version 1 is 0x13.
    return compute(input, { memoryCost, timeCost, parallelism, salt, algorithm: 2, version: 1, outputLen: 32 });
  };
}
