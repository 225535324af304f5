/** A plugin's controls, in sections. A row is built when it is first shown, as there can be thousands. */

/** @import { Control, Layout, Section } from "./types.js" */

import { h, matches, setChildren, setText } from "./dom.js";
import { ControlRow } from "./widgets.js";

/** Sections are open, from the top, until this many controls show. */
const MOST_UNFOLDED = 100;
const FOLDED_KINDS = ["keys", "hidden"];

export class Board {
  /** @type {Map<string, ControlRow>} */
  #rows = new Map();
  #cards;
  #nothing = h("p", { class: "quiet", role: "status" });

  /** @param {Layout} layout */
  constructor({ plugin, sections }) {
    /** @param {Control} control */
    const rowOf = (control) => {
      const row = this.#rows.get(control.symbol) ?? new ControlRow(plugin, control);
      this.#rows.set(control.symbol, row);
      return row.element;
    };
    this.#cards = withTunerFirst(sections).map((section) => new Card(section, rowOf));
    const cards = this.#cards.map(({ element }) => element);
    this.element = h("div", { class: "board" }, ...cards, this.#nothing);
  }

  /** @param {string[]} words Each must be in a control's name, symbol or heading. */
  search(words) {
    let unfolded = 0;
    for (const card of this.#cards) {
      const count = card.find(words);
      const isWanted = words.length > 0 || !FOLDED_KINDS.includes(card.kind);
      card.show(isWanted && (unfolded === 0 || unfolded + count <= MOST_UNFOLDED));
      if (isWanted) unfolded += count;
    }
    setText(this.#nothing, unfolded ? "" : "No control matches.");
  }

  /** @param {string[]} symbols */
  showValues(symbols) {
    for (const symbol of symbols) this.#rows.get(symbol)?.showValue();
  }

  showMappings() {
    for (const row of this.#rows.values()) row.showMapping();
  }
}

class Card {
  /** @type {Control[]} */
  #found = [];
  #count = h("span", { class: "quiet" });
  #grid = h("div", { class: "controls" });
  #section;
  #rowOf;

  /**
   * @param {Section} section
   * @param {(control: Control) => HTMLElement} rowOf
   */
  constructor(section, rowOf) {
    this.kind = section.kind;
    this.#section = section;
    this.#rowOf = rowOf;
    const summary = h("summary", {}, h("h2", {}, section.heading), this.#count);
    this.element = h("details", { class: "card" }, summary, this.#grid);
    this.element.addEventListener("toggle", () => this.show(this.element.open));
  }

  /** @param {string[]} words */
  find(words) {
    const { heading, controls } = this.#section;
    this.#found = controls.filter((each) =>
      matches(`${each.name} ${each.symbol} ${heading}`, words),
    );
    this.element.hidden = this.#found.length === 0;
    setText(this.#count, String(this.#found.length));
    return this.#found.length;
  }

  /** @param {boolean} isOpen */
  show(isOpen) {
    this.element.open = isOpen;
    setChildren(this.#grid, isOpen ? this.#found.map(this.#rowOf) : []);
  }
}

/**
 * Meters come last, but a tuner is what its plugin is opened for.
 * @param {Section[]} sections
 */
function withTunerFirst(sections) {
  const tuners = sections.flatMap(({ controls }) => controls.filter((c) => c.widget === "tuner"));
  if (tuners.length === 0) return sections;
  const rest = sections.map((section) => ({
    ...section,
    controls: section.controls.filter((control) => !tuners.includes(control)),
  }));
  return [{ heading: "Pitch", kind: "plugin", controls: tuners }, ...rest];
}
