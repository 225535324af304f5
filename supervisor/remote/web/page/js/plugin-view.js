/** One plugin, with all its controls. */

/** @import { Layout, Update } from "./types.js" */

import { Board } from "./board.js";
import { button, h, searchBox, setText } from "./dom.js";
import { showPresets } from "./presets.js";
import { ProblemList, problemsOf } from "./problems.js";
import { rig } from "./rig.js";
import { linkTo } from "./route.js";
import { comeback, PluginTile } from "./tile.js";

export class PluginView {
  #name;
  #tile;
  #tabs = h("nav", { class: "tabs", "aria-label": "Plugins" });
  #problems = new ProblemList();
  #body = h("div");
  #history = h("p", { class: "quiet history" });
  #waiting = h("p", { class: "quiet", role: "status" });
  /** @type {{layout: Layout, board: Board} | null} */
  #shown = null;
  /** @type {string[]} */
  #words = [];

  /** @param {string} name */
  constructor(name) {
    this.#name = name;
    this.#tile = new PluginTile(name, { isLink: false });
    const search = searchBox("Search controls", (words) => {
      this.#words = words;
      this.#shown?.board.search(words);
    });
    this.element = h(
      "div",
      { class: "plugin" },
      this.#tabs,
      this.#tile.element,
      h(
        "div",
        { class: "tools" },
        search,
        button({}, () => showPresets(name), "Presets"),
      ),
      this.#problems.element,
      this.#body,
      this.#history,
    );
  }

  /** @param {Update} update */
  draw({ stage, tiles, opened, readings }) {
    if (stage?.plugins) this.#listPlugins(stage.plugins);
    if (stage?.plugins || tiles) this.#showHealth();
    if (stage?.plugins || opened) this.#showLayout();
    if (opened?.mappings) this.#shown?.board.showMappings();
    if (readings) this.#shown?.board.showValues(Object.keys(readings));
    this.#tile.draw();
  }

  /** @param {string[]} names */
  #listPlugins(names) {
    const tabs = names.map((name) =>
      h("a", { href: linkTo(name), "aria-current": name === this.#name ? "page" : null }, name),
    );
    this.#tabs.replaceChildren(...tabs);
    this.#tabs.hidden = names.length < 2;
    this.#tabs.scrollLeft = (tabs[names.indexOf(this.#name) - 1]?.offsetLeft ?? 0) - 24;
    this.#tile.element.hidden = !names.includes(this.#name);
  }

  #showHealth() {
    const recovery = rig.tiles.get(this.#name)?.recovery;
    this.#problems.show(problemsOf([this.#name]));
    setText(this.#history, recovery ? `It last ${recovery.cause}. ${comeback(recovery)}.` : "");
  }

  #showLayout() {
    const { layout } = rig.opened;
    if (layout?.plugin !== this.#name) {
      const isThere = rig.stage.plugins.includes(this.#name);
      setText(this.#waiting, isThere ? "Loading…" : "The rig has no such plugin now.");
      this.#body.replaceChildren(this.#waiting);
      this.#shown = null;
    } else if (!isSame(layout, this.#shown?.layout)) {
      this.#shown = { layout, board: new Board(layout) };
      this.#shown.board.search(this.#words);
      this.#body.replaceChildren(this.#shown.board.element);
    }
  }
}

/**
 * After a reconnection it comes anew, and the player should keep their place.
 * @param {Layout} layout
 * @param {Layout | undefined} other
 */
function isSame(layout, other) {
  return layout === other || JSON.stringify(layout) === JSON.stringify(other);
}
