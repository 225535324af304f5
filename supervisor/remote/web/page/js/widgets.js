/** What each kind of control looks like. */

/** @import { Control, Gesture, Reading } from "./types.js" */

import { showControl } from "./control-sheet.js";
import { button, h, setAttributes, setText } from "./dom.js";
import { Fader, fillBar } from "./fader.js";
import { showFiles } from "./files.js";
import { icon } from "./icons.js";
import { mappingsOf } from "./midi-learn.js";
import { act, rig } from "./rig.js";

const IN_TUNE_CENTS = 3;

/** @typedef {{element: HTMLElement, show: (reading: Reading) => void}} Widget */
/** @typedef {{send: (gesture: Gesture) => Promise<boolean>, showMore: () => void}} Hands */
/** @typedef {(control: Control, hands: Hands) => Widget} Maker */

/** One line of the plugin view: a widget, and for an input the way to its sheet. */
export class ControlRow {
  #symbol;
  #widget;
  #badge = h("span", { class: "badge" });

  /**
   * @param {string} plugin
   * @param {Control} control
   */
  constructor(plugin, control) {
    const { symbol, name, widget, mappable } = control;
    const showMore = () => showControl(plugin, control);
    /** @param {Gesture} to */
    const send = (to) => act({ do: "set", plugin, symbol, to });
    const hasMore = mappable || ["knob", "switch", "menu"].includes(widget);
    const more = { class: "plain more", "aria-label": `Options for ${name}` };
    this.#symbol = symbol;
    this.#widget = MAKERS[widget](control, { send, showMore });
    this.element = h(
      "div",
      { class: `control ${widget}-row` },
      this.#widget.element,
      hasMore && button(more, showMore, icon("more"), this.#badge),
    );
    this.showValue();
    this.showMapping();
  }

  showValue() {
    const reading = rig.readings.get(this.#symbol);
    if (reading) this.#widget.show(reading);
  }

  showMapping() {
    const [first = ""] = mappingsOf(rig.opened, this.#symbol);
    setText(this.#badge, /^(bend|\S+ \d+)/.exec(first)?.[0] ?? "");
  }
}

/** @param {Control} control */
const labelOf = ({ label }) => h("span", { class: "label" }, label);

/** @type {Maker} */
function switchWidget(control, { send }) {
  const element = button(
    { class: "bar", role: "switch", "aria-label": control.name },
    () => send({ position: element.ariaChecked === "true" ? 0 : 1 }),
    labelOf(control),
    h("span", { class: "toggle" }),
  );
  return { element, show: ({ on = false }) => setAttributes(element, { "aria-checked": on }) };
}

/** @type {Maker} */
function menu(control, { send }) {
  const options = control.points.map((label) => h("option", {}, label));
  const select = h("select", { "aria-label": control.name }, ...options);
  let shown = -1;
  select.addEventListener("change", async () => {
    await send({ point: select.selectedIndex });
    select.selectedIndex = shown;
  });
  return {
    element: h("label", { class: "bar menu" }, labelOf(control), select),
    show({ point = -1 }) {
      select.selectedIndex = shown = point;
    },
  };
}

/** @type {Maker} */
function trigger(control, { send }) {
  const attributes = { class: "bar trigger", "aria-label": control.name };
  return { element: button(attributes, () => send({}), control.label), show() {} };
}

/**
 * @param {Control} control
 * @param {() => void} onClick
 * @param {string} placeholder
 * @returns {Widget}
 */
function field(control, onClick, placeholder) {
  const value = h("span", { class: "value" });
  return {
    element: button({ class: "bar field" }, onClick, labelOf(control), value),
    show: ({ text }) => setText(value, text || placeholder),
  };
}

/** @type {Maker} */
function output(control) {
  const value = h("span", { class: "value" });
  const element = h(
    "div",
    { class: `bar output ${control.widget}`, role: "meter", "aria-label": control.name },
    labelOf(control),
    value,
  );
  return {
    element,
    show({ text, position, on }) {
      setText(value, text || "–");
      setAttributes(element, { "aria-valuenow": 100 * position, "aria-valuetext": text });
      if (control.widget === "meter") fillBar(element, control.origin, position);
      if (control.widget === "lamp") fillBar(element, 0, on ? 1 : 0);
    },
  };
}

/** @type {Maker} */
function tuner(control) {
  const name = h("b", { class: "note" });
  const detail = h("span", { class: "value" });
  const element = h(
    "div",
    { class: "tuner", role: "meter", "aria-label": control.name },
    name,
    h("div", { class: "needle" }),
    h("p", {}, labelOf(control), detail),
  );
  setAttributes(element, { "aria-valuemin": -50, "aria-valuemax": 50 });
  return {
    element,
    show({ text, note, cents = 0 }) {
      const offset = `${cents > 0 ? "+" : ""}${cents} ct`;
      const verdict = Math.abs(cents) <= IN_TUNE_CENTS ? "in tune" : cents < 0 ? "flat" : "sharp";
      setText(name, note ?? "–");
      setText(detail, note ? `${text} · ${offset}` : text);
      element.style.setProperty("--at", String(0.5 + cents / 100));
      setAttributes(element, {
        "data-verdict": note ? verdict : null,
        "aria-valuenow": cents,
        "aria-valuetext": note ? `${note}, ${offset}, ${verdict}` : "no note",
      });
    },
  };
}

/** @type {Record<Control["widget"], Maker>} */
const MAKERS = {
  knob: (control, { send, showMore }) => new Fader(control, send, showMore),
  switch: switchWidget,
  menu,
  trigger,
  text: (control, { showMore }) => field(control, showMore, "Type…"),
  file: (control, { send }) => field(control, () => showFiles(control, send), "Choose…"),
  meter: output,
  lamp: output,
  readout: output,
  tuner,
};
