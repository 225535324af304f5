/** The page's copy of the rig. Views draw from it, and only the server changes it. */

/** @import { Action, Levels, Opened, Reading, Stage, Status, Tile, Update } from "./types.js" */

import { Connection } from "./connection.js";
import { toast } from "./toast.js";

export const rig = {
  /** @type {Status} */
  status: "connecting",
  /** Empty until `status` has first been "live". */
  stage: /** @type {Stage} */ ({}),
  /** @type {Map<string, Tile>} */
  tiles: new Map(),
  /** @type {Map<string, Levels>} */
  levels: new Map(),
  /** @type {Opened} */
  opened: { layout: null, mappings: [], learning: null },
  /** @type {Map<string, Reading>} Of the plugin that is open. */
  readings: new Map(),
};

/** @type {Set<(update: Update) => void>} */
const observers = new Set();
/** @type {string | null} */
let wantedPlugin = null;

const connection = new Connection({
  onOpen: () => openPlugin(wantedPlugin),
  onUpdate: apply,
  onClose(status) {
    rig.status = status;
    notify({});
  },
});

export const connect = () => connection.open();

/** @param {Action} action */
export const request = (action) => connection.request(action);

/**
 * As request(), but a refusal is shown to the player.
 * @param {Action} action
 * @returns {Promise<boolean>} Whether it was done.
 */
export async function act(action) {
  try {
    await request(action);
    return true;
  } catch (error) {
    toast(/** @type {Error} */ (error).message, { isError: true });
    return false;
  }
}

/** @param {string | null} plugin The one whose controls the server is to send. */
export function openPlugin(plugin) {
  wantedPlugin = plugin;
  // If it fails, it is asked again when the socket opens.
  request({ do: "open", plugin }).catch(() => {});
}

/**
 * @param {(update: Update) => void} observer It is called after each change to `rig`.
 * @param {AbortSignal} [until]
 */
export function observe(observer, until) {
  observers.add(observer);
  until?.addEventListener("abort", () => observers.delete(observer));
}

/** @param {Update} update */
function apply(update) {
  if (update.link?.state === "open") rig.status = "live";
  if (update.link?.state === "lost") rig.status = "rig-lost";
  Object.assign(rig.stage, update.stage);
  Object.assign(rig.opened, update.opened);
  if (update.opened?.layout) rig.readings.clear();
  for (const name of update.stage?.plugins ? [...rig.tiles.keys()] : []) {
    if (!rig.stage.plugins.includes(name)) rig.tiles.delete(name);
  }
  merge(rig.tiles, update.tiles);
  merge(rig.levels, update.levels);
  merge(rig.readings, update.readings);
  notify(update);
  for (const notice of update.notices ?? []) toast(notice);
}

/**
 * @template T
 * @param {Map<string, T>} known
 * @param {Record<string, T>} news
 */
function merge(known, news = {}) {
  for (const [name, each] of Object.entries(news)) known.set(name, each);
}

/** @param {Update} update */
function notify(update) {
  for (const observer of [...observers]) observer(update);
}
