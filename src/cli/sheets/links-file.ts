// The output of `send --csv`, which is also the record of what has been sent.
import { fstatSync, fsyncSync, ftruncateSync, openSync, renameSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Created, Managed } from '../../client/index.js';
import { type Link, parseLink } from '../../protocol/link.js';
import { fileFailure } from '../exit.js';
import { draftIn, removeDraft, syncFolder } from '../reading/draft.js';
import { receiptLink } from '../terms.js';
import { badRow, columnsNamed, type Row, readSheet, type Sheet } from './read-csv.js';
import { asCsv } from './write-csv.js';

export const LINK_COLUMNS = ['link', 'expires_at', 'receipt'];
/** The largest input, with room for the links and for quoting. */
const MAX_MEGABYTES = 100;
/** Stands in for a row's receipt while its request is under way, so that it is still there after a kill. */
export const INTERRUPTED = 'interrupted';

export interface LinkRow extends Row {
  /** Absent if the row has no link. */
  receipt: (Link & Managed) | undefined;
}

export interface Links extends Sheet {
  rows: LinkRow[];
}

export async function readLinks(path: string): Promise<Links> {
  const sheet = await readSheet(path, ['receipt'], MAX_MEGABYTES);
  const [linkAt = -1] = columnsNamed(sheet.header.cells, ['link']);
  const [receiptAt = -1] = columnsNamed(sheet.header.cells, ['receipt']);
  const rows = sheet.rows.map(({ number, cells }) => {
    const link = parseLink(cells[receiptAt] ?? '');
    if (link?.page === 'm' && link.code) return { number, cells, receipt: { ...link, manage_token: link.code } };
    if (link || cells[linkAt]?.trim()) throw badRow(sheet.name, number, 'has a damaged or missing receipt.');
    return { number, cells, receipt: undefined };
  });
  return { ...sheet, rows };
}

/** Each method returns once the change is synced to disk. */
export interface LinksWriter {
  /** Adds a row that has no link yet. */
  begin(cells: string[]): void;
  /** Gives that row its link. */
  finish(cells: string[], created: Created): void;
  /** Removes that row. */
  cancel(): void;
}

/** Replaces the file, in one step, with a private one that has this header and these rows. */
export function openLinks(path: string, header: string[], kept: Row[], separator: string): LinksWriter {
  let descriptor: number;
  /** Where the last finished row ends. */
  let end = 0;

  /** Replaces whatever follows the finished rows, and returns the file's length. */
  function put(rows: string[][]): number {
    const bytes = Buffer.from(asCsv(rows, { separator, bom: end === 0 }));
    for (let at = 0; at < bytes.length; ) at += writeSync(descriptor, bytes, at, bytes.length - at, end + at);
    ftruncateSync(descriptor, end + bytes.length);
    fsyncSync(descriptor);
    if (fstatSync(descriptor).nlink === 0) throw new Error('it was deleted or replaced meanwhile');
    return end + bytes.length;
  }

  function writing(change: () => unknown): void {
    try {
      change();
    } catch (error) {
      throw fileFailure(`write ${path}`, error);
    }
  }

  writing(() => {
    const draft = draftIn(dirname(path));
    process.once('exit', () => removeDraft(draft));
    descriptor = openSync(draft, 'wx', 0o600);
    end = put([header, ...kept.map(({ cells }) => cells)]);
    renameSync(draft, path);
    syncFolder(dirname(path));
  });

  return {
    begin: (cells) => writing(() => put([[...cells, '', '', INTERRUPTED]])),
    finish: (cells, created) =>
      writing(() => {
        end = put([[...cells, created.url, created.expires_at, receiptLink(created)]]);
      }),
    cancel: () => writing(() => put([])),
  };
}
