// The node's one memory budget for the parts of large files. A transfer always gets one buffer. To hide the store's
// latency it may have more, as far as the budget goes, which is divided evenly by client and then by transfer.
// A transfer reuses its own buffers, and none ever passes to another, so a mistake can't show one file in another.

/** One being sent or filled, and one at the store. A transfer that needs no more is held up by its client. */
const UNHURRIED = 2;

export interface PartBuffers {
  /** Returns nothing if the transfer is using `wanted` buffers already, or as many as it can have now. */
  take(wanted: number): Buffer | undefined;
  /** Counts a buffer that the transfer had before it was opened, as if it had been taken. */
  adopt(): void;
  /** Only once nothing reads or writes it any more. */
  giveBack(buffer: Buffer): void;
  close(): void;
}

export interface BufferBudget {
  /** `shed` asks the transfer to give back all but so many buffers, if it can load their parts again. */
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
    const rivals = others.filter(({ wanted }) => wanted > UNHURRIED);
    const clients = new Set([account, ...rivals].map(({ client }) => client)).size;
    const ownTransfers = 1 + rivals.filter(({ client }) => client === account.client).length;
    const contested = capacity - UNHURRIED * (others.length - rivals.length);
    const share = Math.floor(contested / clients / ownTransfers);
    // Second buffers go only as far as they leave every transfer its first.
    return Math.max(share, accounts.size * UNHURRIED <= capacity ? UNHURRIED : 1);
  }

  /** Takes back what is idle, and what was read ahead for a client who has since stopped reading. */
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
