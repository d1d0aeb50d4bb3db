// Records where the data lives, so that a node recognises a copy even if no node remembers the restore counter.
//
// - A restored dump gives every row a new `xmin`, and the database and its tables new object ids. A vacuum and
//   pg_upgrade keep all three.
// - Point-in-time recovery raises PostgreSQL's timeline id. So does a failover, which the restore guard tells apart.
// - A copy of the embedded database's folder has no marker file with the recorded birth time.
import { type Database, DatabaseError } from './database.js';
import { constant } from './fragments.js';

/** The marker files of the embedded database. A marker is identified by text that includes its birth time. */
export interface Markers {
  isIntact(marker: string): Promise<boolean>;
  /** Makes a durable marker. `deleteOthers` deletes only the files that were there before it. */
  create(): Promise<{ marker: string; deleteOthers(): Promise<void> }>;
}

export interface Sighting {
  change: 'none' | 'timeline_rose' | 'copied';
  /**
   * Records the present location, with a new marker. Returns false, and records nothing, if another process has
   * recorded one since this sighting.
   */
  record(): Promise<boolean>;
}

export interface Location {
  look(): Promise<Sighting>;
  /** Records the present location, whatever was recorded before. */
  accept(): Promise<void>;
  /** Replaces the marker, so that no copy that was made until now has it. It does nothing if the data has moved. */
  renew(): Promise<void>;
}

interface Recorded {
  /** The row's `xmin`, which identifies this version of it. */
  version: string;
  same_origin: boolean;
  timeline_id: number | null;
  marker: string | null;
}

const OBJECT_IDS = constant(
  "(select oid from pg_database where datname = current_database()), 'readonce_location'::regclass::oid",
);
/** The SQLSTATE classes of a function that is forbidden, missing or unsupported, as it is at some providers. */
const UNAVAILABLE = /^(42|0A|55|XX)/;

/** Returns null if the database doesn't tell. */
async function currentTimelineId({ sql, run }: Database): Promise<number | null> {
  try {
    // The id in pg_control_checkpoint() would lag behind a promotion until the next checkpoint.
    const [{ file }] = await run(sql<[{ file: string }]>`select pg_walfile_name(pg_current_wal_lsn()) as file`);
    return Number.parseInt(file.slice(0, 8), 16);
  } catch (error) {
    if (error instanceof DatabaseError && UNAVAILABLE.test(error.code)) return null;
    throw error;
  }
}

/** Only the embedded database has `markers`. */
export function createLocation(db: Database, markers?: Markers): Location {
  const { sql, run } = db;

  async function load(): Promise<Recorded | undefined> {
    const [recorded] = await run(sql<Recorded[]>`
      select xmin::text as version, origin = concat_ws(' ', xmin, ${OBJECT_IDS.in(sql)}) as same_origin,
        timeline_id::float8, marker
      from readonce_location where one`);
    return recorded;
  }

  async function store(timelineId: number | null, marker: string | null, replaces?: Recorded): Promise<boolean> {
    // Comparing the version keeps a statement that commits late from recording a marker that has been deleted since.
    const { count } = await run(sql`
      insert into readonce_location (origin, timeline_id, marker)
      values (concat_ws(' ', pg_current_xact_id()::xid, ${OBJECT_IDS.in(sql)}), ${timelineId}, ${marker})
      on conflict (one) do update
      set origin = excluded.origin, timeline_id = excluded.timeline_id, marker = excluded.marker
      where readonce_location.xmin::text = ${replaces?.version ?? null}`);
    return count > 0;
  }

  async function look(): Promise<Sighting> {
    const [recorded, timelineId] = await Promise.all([load(), currentTimelineId(db)]);
    const lacksMarker = markers && recorded?.marker && !(await markers.isIntact(recorded.marker));
    // Another process may have replaced the marker between the two checks.
    if (lacksMarker && (await load())?.version !== recorded.version) return look();
    const copied = !recorded?.same_origin || Boolean(lacksMarker);

    async function record(): Promise<boolean> {
      // On a full disk no marker can be made. An intact one then stays in use.
      const fresh = await markers?.create().catch(() => undefined);
      if (!fresh && !copied && timelineId === recorded.timeline_id) return true;
      const kept = copied ? null : recorded.marker;
      const stored = await store(timelineId, fresh?.marker ?? kept, recorded);
      if (stored) await fresh?.deleteOthers();
      return stored;
    }

    if (copied) return { change: 'copied', record };
    const rose = (timelineId ?? 0) > (recorded.timeline_id ?? Number.POSITIVE_INFINITY);
    return { change: rose ? 'timeline_rose' : 'none', record };
  }

  async function accept(): Promise<void> {
    const { change, record } = await look();
    if (!(await record()) && change !== 'none') await accept();
  }

  return {
    look,
    accept,
    async renew() {
      const { change, record } = await look();
      if (change === 'none') await record();
    },
  };
}
