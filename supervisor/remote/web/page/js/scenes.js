/** The present scene, the way to the next and the previous, and the set list. */

import { button, h, setAttributes, setText } from "./dom.js";
import { FittedText } from "./fitted-text.js";
import { icon } from "./icons.js";
import { showSaveScene } from "./menu.js";
import { act, rig } from "./rig.js";

export class SceneCard {
  #caption = h("p", { class: "caption" });
  #present = new FittedText(h("h2", { class: "present" }));
  #upcoming = new FittedText(h("b"));
  #previous = button(
    { class: "previous", "aria-label": "Previous scene" },
    () => act({ do: "go", to: "previous" }),
    icon("back"),
  );
  #next = button(
    { class: "next" },
    () => act({ do: "go", to: "next" }),
    h("span", {}, h("span", { class: "caption" }, "Next "), this.#upcoming.element),
    icon("forward"),
  );
  #steps = h("div", { class: "steps" }, this.#previous, this.#next);
  #first = button({ class: "wide" }, showSaveScene, "Save this sound as the first scene");
  #now = h("div", { class: "now", role: "status" }, this.#caption, this.#present.element);
  element = h(
    "section",
    { class: "scene", "aria-label": "Scene" },
    this.#now,
    this.#steps,
    this.#first,
  );

  draw() {
    const { scene, loading, setlist, place, scenes } = rig.stage;
    const name = loading ?? scene;
    const isListed = place !== null && setlist[place - 1] === name;
    const where = isListed ? `Scene ${place} of ${setlist.length}` : "Scene";
    const upcoming = setlist[place ?? 0];
    setText(this.#caption, loading === null ? where : `${where} · loading…`);
    this.#present.show(name ?? "None yet");
    this.#upcoming.show(upcoming ?? "End of the set");
    this.#present.element.classList.toggle("quiet", name === null || loading !== null);
    // Not `disabled`, which would take the focus from a player who has reached the end.
    setAttributes(this.#previous, { "aria-disabled": (place ?? 1) <= 1 });
    setAttributes(this.#next, { "aria-disabled": upcoming === undefined });
    this.#now.hidden = this.#steps.hidden = scenes.length === 0;
    this.#first.hidden = scenes.length > 0;
  }
}

export class SetList {
  #listed = h("ol", { class: "choices" });
  #others = h("ul", { class: "choices" });
  #othersHeading = h("h2", { class: "caption" }, "Other scenes");
  #scroller = h("div", { class: "scroller" }, this.#listed, this.#othersHeading, this.#others);
  /** @type {{element: HTMLElement, name: string, place: number | null}[]} */
  #entries = [];
  element = h(
    "section",
    { class: "setlist", "aria-label": "Set list" },
    h("h2", { class: "caption" }, "Set list"),
    this.#scroller,
  );

  build() {
    const { setlist, scenes } = rig.stage;
    const listed = setlist.map((name, index) => entry(name, index + 1));
    const others = scenes
      .filter((name) => !setlist.includes(name))
      .map((name) => entry(name, null));
    this.#listed.replaceChildren(...listed.map(({ element }) => h("li", {}, element)));
    this.#others.replaceChildren(...others.map(({ element }) => h("li", {}, element)));
    this.#entries = [...listed, ...others];
    this.#othersHeading.hidden = others.length === 0;
    this.element.hidden = scenes.length === 0;
  }

  mark() {
    const { scene, loading, place } = rig.stage;
    for (const { element, name, place: own } of this.#entries) {
      const isCurrent = name === (loading ?? scene) && (own === null || own === place);
      setAttributes(element, { "aria-current": isCurrent || null });
      if (isCurrent) this.#reveal(element);
    }
  }

  /**
   * Not scrollIntoView(), which would move the whole page under the player's finger.
   * @param {HTMLElement} element
   */
  #reveal({ offsetTop, offsetHeight }) {
    const { scrollTop, clientHeight } = this.#scroller;
    if (offsetTop < scrollTop || offsetTop + 2 * offsetHeight > scrollTop + clientHeight) {
      this.#scroller.scrollTop = offsetTop - offsetHeight;
    }
  }
}

/**
 * @param {string} name
 * @param {number | null} place
 */
function entry(name, place) {
  const element = button(
    {},
    () => act(place === null ? { do: "scene", name } : { do: "go", to: place }),
    place !== null && h("span", { class: "number" }, `${place} `),
    h("span", {}, name),
  );
  return { element, name, place };
}
