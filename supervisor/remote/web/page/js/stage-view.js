/** What the player looks at during the show. */

/** @import { Update } from "./types.js" */

import { h, setChildren } from "./dom.js";
import { ProblemList, problemsOfRig } from "./problems.js";
import { SceneCard, SetList } from "./scenes.js";
import { PluginTile } from "./tile.js";

export class StageView {
  #scene = new SceneCard();
  #setList = new SetList();
  #problems = new ProblemList();
  /** @type {Map<string, PluginTile>} */
  #tiles = new Map();
  #rack = h("section", { class: "rack", "aria-label": "Plugins" });
  // The problems lie below the scene's buttons, which must not move when one appears.
  element = h(
    "div",
    { class: "stage" },
    this.#scene.element,
    h("div", { class: "side" }, this.#problems.element, this.#rack),
    this.#setList.element,
  );

  /** @param {Update} update */
  draw({ stage, tiles, levels }) {
    if (stage?.plugins) this.#listPlugins(stage.plugins);
    if (stage?.setlist || stage?.scenes) this.#setList.build();
    if (stage && ["scene", "loading", "place", "setlist", "scenes"].some((key) => key in stage)) {
      this.#scene.draw();
      this.#setList.mark();
    }
    if (stage || tiles) this.#problems.show(problemsOfRig());
    if (stage?.plugins || tiles || levels) for (const tile of this.#tiles.values()) tile.draw();
  }

  /** @param {string[]} names */
  #listPlugins(names) {
    this.#tiles = new Map(
      names.map((name) => [name, this.#tiles.get(name) ?? new PluginTile(name)]),
    );
    setChildren(
      this.#rack,
      [...this.#tiles.values()].map(({ element }) => element),
    );
  }
}
