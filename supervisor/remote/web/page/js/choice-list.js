/** A list to choose from, with a search once it is long. Presets and files are shown in one. */

import { button, h, matches, searchBox, setAttributes } from "./dom.js";
import { icon } from "./icons.js";

const SEARCH_FROM = 9;
const MOST_SHOWN = 300;

/** @typedef {{key: string, label: string, isFolder?: boolean, choose: () => unknown}} Choice */

export class ChoiceList {
  /** @type {Choice[]} */
  #choices = [];
  /** @type {Map<HTMLElement, Choice>} */
  #buttons = new Map();
  /** @type {string | null} */
  #current = null;
  #emptyText = "";
  #list = h("ul", { class: "choices" });
  #note = h("p", { class: "quiet", role: "status" }, "Loading…");
  #search;

  /** @param {string} searchLabel */
  constructor(searchLabel) {
    this.#search = searchBox(searchLabel, (words) => this.#draw(words));
    this.#search.hidden = true;
    this.element = h("div", { class: "stack" }, this.#search, this.#list, this.#note);
  }

  /**
   * @param {Choice[]} choices
   * @param {string} emptyText
   */
  show(choices, emptyText) {
    this.#choices = choices;
    this.#emptyText = emptyText;
    this.#search.value = "";
    this.#search.hidden = choices.length < SEARCH_FROM;
    this.#draw([]);
  }

  /** @param {string | null} key */
  mark(key) {
    this.#current = key;
    for (const [element, choice] of this.#buttons) {
      setAttributes(element, { "aria-current": choice.key === key || null });
    }
  }

  /** @param {string[]} words */
  #draw(words) {
    const found = this.#choices.filter(({ label }) => matches(label, words));
    this.#buttons = new Map(found.slice(0, MOST_SHOWN).map((each) => [choiceButton(each), each]));
    this.#list.replaceChildren(...[...this.#buttons.keys()].map((each) => h("li", {}, each)));
    this.mark(this.#current);
    const more = found.length - MOST_SHOWN;
    const none = words.length ? "Nothing matches." : this.#emptyText;
    this.#note.textContent = more > 0 ? `Search to see ${more} more.` : found.length ? "" : none;
  }
}

/** @param {Choice} choice */
function choiceButton({ label, isFolder = false, choose }) {
  const onClick = async () => {
    element.ariaBusy = "true";
    await choose();
    element.ariaBusy = "false";
  };
  const element = button({}, onClick, isFolder && icon("folder"), h("span", {}, label));
  return element;
}
