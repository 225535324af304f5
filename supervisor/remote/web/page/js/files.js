/** Choosing a file from the rig's folders. The sheet stays open, so that they can be tried in turn. */

/** @import { Control, Gesture } from "./types.js" */

import { ChoiceList } from "./choice-list.js";
import { button, h, setText } from "./dom.js";
import { icon } from "./icons.js";
import { observe, request, rig } from "./rig.js";
import { openSheet } from "./sheet.js";

/**
 * @typedef {object} Listing
 * @property {string} name
 * @property {{path: string | null} | null} up
 * @property {{name: string, path: string, folder: boolean}[]} entries
 * @property {boolean} cut
 */

/**
 * @param {Control} control
 * @param {(gesture: Gesture) => Promise<unknown>} send
 */
export function showFiles(control, send) {
  const list = new ChoiceList("Search this folder");
  const place = h("h3", { tabindex: -1 });
  const refusal = h("p", { class: "refusal", role: "alert" });
  /** @type {Listing["up"]} */
  let above = null;
  const up = button(
    { class: "plain", "aria-label": "Up one folder", disabled: true },
    () => enter(above?.path ?? null),
    icon("back"),
  );
  const unload = button({}, () => send({ typed: "" }), "Unload");
  const present = () => rig.readings.get(control.symbol)?.path || null;
  const mark = () => {
    list.mark(present());
    unload.disabled = present() === null;
  };

  /** @param {string | null} path */
  async function browse(path) {
    /** @type {Listing} */
    const listing = await request({ do: "browse", path });
    above = listing.up;
    up.disabled = !above;
    setText(place, listing.name);
    setText(refusal, listing.cut ? "This folder is too large to be shown whole." : "");
    const choices = listing.entries.map(({ name, path, folder }) => ({
      key: path,
      label: name,
      isFolder: folder,
      choose: () => (folder ? enter(path) : send({ typed: path })),
    }));
    list.show(choices, "Nothing is here. `folders` in the rig file adds places to look.");
    place.focus();
  }

  /** @param {string | null} path */
  const enter = (path) => browse(path).catch((error) => setText(refusal, error.message));

  openSheet(control.name, (closed) => {
    observe((update) => update.readings && mark(), closed);
    return [h("div", { class: "place" }, up, place, unload), refusal, list.element];
  });
  mark();
  // The present file may lie where the page cannot look.
  browse(present()).catch(() => enter(null));
}
