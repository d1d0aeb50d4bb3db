// The node's memory budget for the parts of large files. A transfer always gets one buffer. It may get more to hide the
// store's latency, within a budget that is divided evenly by client and then by transfer. Buffers are reused only
// within one transfer, so a bug can't leak one file's bytes into another.

/**
 * Double buffering: one buffer for the client's side and one for the store's. A transfer that wants no more than this
 * is limited by its client, and doesn't compete for the rest of the budget.
 */
const BASE_BUFFERS = 2;

export interface PartBuffers {
  /** Returns a buffer, or undefined if the transfer already uses `wanted` buffers or has reached its share. */
  take(wanted: number): Buffer | undefined;
  /** Counts a buffer that the transfer allocated before `open` against the budget. */
  adopt(): void;
  /** Returns a buffer to the budget. Call this only once nothing reads or writes the buffer any more. */
  giveBack(buffer: Buffer): void;
  close(): void;
}

export interface BufferBudget {
  /** `shed` is called to make the transfer release all but `keep` buffers, if it can fetch their parts again. */
  open(client: string, bufferBytes: number, shed?: (keep: number) => void): PartBuffers;
  /** How many buffers all transfers hold. */
  used(): number;
}

interface Account {
  client: string;
  wanted: number;
  inUse: number;
  spare: Buffer[];
  shed(keep: number): void;
}

export function createBufferBudget(capacity: number): BufferBudget {
  const accounts = new Set<Account>();

  function used(): number {
    let sum = 0;
    for (const { inUse, spare } of accounts) sum += inUse + spare.length;
    return sum;
  }

  function fairShare(account: Account): number {
    const others = [...accounts].filter((other) => other !== account);
    const competitors = others.filter(({ wanted }) => wanted > BASE_BUFFERS);
    const clients = new Set([account, ...competitors].map(({ client }) => client)).size;
    const ownTransfers = 1 + competitors.filter(({ client }) => client === account.client).length;
    const contested = capacity - BASE_BUFFERS * (others.length - competitors.length);
    const share = Math.floor(contested / clients / ownTransfers);
    // A transfer is guaranteed a second buffer only if the budget has two for every transfer.
    return Math.max(share, accounts.size * BASE_BUFFERS <= capacity ? BASE_BUFFERS : 1);
  }

  /** Frees idle buffers, and read-ahead buffers beyond each transfer's share, such as those of a stalled client. */
  function reclaim(): void {
    for (const account of accounts) {
      account.shed(fairShare(account));
      account.spare = [];
    }
  }

  function open(client: string, bufferBytes: number, shed: Account['shed'] = () => {}): PartBuffers {
    const account: Account = { client, wanted: 1, inUse: 0, spare: [], shed };
    accounts.add(account);
    return {
      take(wanted) {
        account.wanted = wanted;
        if (account.inUse >= Math.min(wanted, fairShare(account))) return undefined;
        if (account.spare.length === 0 && used() >= capacity) {
          reclaim();
          if (account.inUse > 0 && used() >= capacity) return undefined;
        }
        account.inUse++;
        return account.spare.pop() ?? Buffer.allocUnsafe(bufferBytes);
      },
      adopt() {
        account.inUse++;
        if (used() > capacity) reclaim();
      },
      giveBack(buffer) {
        account.inUse--;
        if (account.inUse + account.spare.length < fairShare(account)) account.spare.push(buffer);
      },
      close() {
        accounts.delete(account);
        account.spare = [];
      },
    };
  }

  return { open, used };
}
