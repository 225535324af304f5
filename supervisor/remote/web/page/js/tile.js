/** One plugin at a glance: its switch, levels, load and health. */

/** @import { Levels, Tile } from "./types.js" */

import { button, h, setAttributes, setText } from "./dom.js";
import { icon } from "./icons.js";
import { act, rig } from "./rig.js";
import { linkTo } from "./route.js";

const FLOOR_DB = -60;
const HEAVY_LOAD = 0.7;
const STATES = new Map([
  ["starting", { word: "Starting", tone: "calm" }],
  ["recovering", { word: "Recovering", tone: "calm" }],
  ["debugging", { word: "Debugging", tone: "calm" }],
  ["waiting-for-jack", { word: "No audio", tone: "bad" }],
  ["failed", { word: "Failed", tone: "bad" }],
]);

/** @param {Tile} tile */
function healthOf({ state, problems, mute, bypass, recovery }) {
  if (state !== "playing") return STATES.get(state) ?? { word: state, tone: "calm" };
  if (mute) return { word: "Muted", tone: "warn" };
  if (recovery?.recent) return { word: "Recovered", tone: "calm" };
  if (bypass) return { word: "Bypassed", tone: "off" };
  return problems.length ? { word: "Problem", tone: "warn" } : { word: "Playing", tone: "good" };
}

/** @param {{gap_ms: number}} recovery */
export const comeback = ({ gap_ms }) => (gap_ms ? `Back after ${gap_ms} ms` : "Back with no gap");

export class PluginTile {
  #name;
  #detail = h("span", { class: "detail" });
  #health = h("span", { class: "health" });
  #load = h("span", { class: "load" });
  #switch;
  #input;
  #output;

  /** @param {string} name */
  constructor(name, { isLink = true } = {}) {
    this.#name = name;
    this.#input = levelMeter(`${name} input`);
    this.#output = levelMeter(`${name} output`);
    this.#switch = button(
      { class: "power", role: "switch", "aria-label": name },
      () => act({ do: "bypass", plugin: name, on: !rig.tiles.get(name)?.bypass }),
      icon("power"),
    );
    this.element = h(
      "div",
      { class: "tile", role: "group", "aria-label": name },
      this.#switch,
      isLink
        ? h("a", { class: "name", href: linkTo(name) }, name)
        : h("b", { class: "name" }, name),
      this.#health,
      this.#detail,
      this.#load,
      h("div", { class: "levels" }, this.#input.element, this.#output.element),
    );
  }

  draw() {
    const tile = rig.tiles.get(this.#name);
    if (tile) this.#showHealth(tile);
    const levels = rig.levels.get(this.#name);
    if (levels) this.#showLevels(levels);
  }

  /** @param {Tile} tile */
  #showHealth(tile) {
    const { word, tone } = healthOf(tile);
    setText(this.#health, word);
    // In the tile, since a banner would move the switches under the player's finger.
    const news = tile.recovery?.recent && comeback(tile.recovery);
    setText(this.#detail, news || (tile.preset ?? tile.title));
    setAttributes(this.element, { "data-tone": tone });
    setAttributes(this.#switch, { "aria-checked": !tile.bypass });
  }

  /** @param {Levels} levels */
  #showLevels(levels) {
    this.#input.show(levels.in);
    this.#output.show(levels.out);
    setText(this.#load, `DSP ${Math.round(100 * levels.load)}%`);
    this.#load.classList.toggle("heavy", levels.load >= HEAVY_LOAD);
  }
}

/** @param {string} label */
function levelMeter(label) {
  const element = h("div", { class: "level", role: "meter", "aria-label": label });
  setAttributes(element, { "aria-valuemin": FLOOR_DB, "aria-valuemax": 0 });
  /** @type {number | undefined} */
  let shown;
  return {
    element,
    /** @param {number | null} peak */
    show(peak) {
      element.hidden = peak === null;
      const decibels = Math.max(FLOOR_DB, Math.round(20 * Math.log10(peak ?? 0)));
      if (decibels === shown) return;
      element.classList.toggle("falling", decibels < (shown ?? FLOOR_DB));
      element.classList.toggle("over", (peak ?? 0) >= 1);
      element.style.setProperty("--at", String(Math.min(1, 1 - decibels / FLOOR_DB)));
      setAttributes(element, {
        "aria-valuenow": Math.min(0, decibels),
        "aria-valuetext": decibels > FLOOR_DB ? `${decibels} dB` : "silent",
      });
      shown = decibels;
    },
  };
}
