// Keeps the memory of transfers flat. Each transfer reuses its own buffers for its parts, and none passes to another.

export interface Rooms {
  /** A buffer for the next part. */
  take(): Buffer;
  /** Only once nothing reads it any more. */
  giveBack(room: Buffer): void;
}

export function roomsOf(bytes: number): Rooms {
  const free: Buffer[] = [];
  return {
    take() {
      return free.pop() ?? Buffer.allocUnsafe(bytes);
    },
    giveBack: (room) => void free.push(room),
  };
}
