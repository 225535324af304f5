/** All else about one control: typing a value, its default, its scale points and MIDI learn. */

/** @import { Control, Gesture } from "./types.js" */

import { button, h } from "./dom.js";
import { learnRow } from "./midi-learn.js";
import { act, request, rig } from "./rig.js";
import { closeSheetWith, entryForm, openSheet } from "./sheet.js";

/**
 * @param {string} plugin
 * @param {Control} control
 */
export function showControl(plugin, control) {
  const { symbol, widget, range, points } = control;
  /** @param {Gesture} to */
  const action = (to) => ({ do: "set", plugin, symbol, to });
  /** @type {(to: Gesture) => Promise<void>} */
  const choose = async (to) => {
    if (await act(action(to))) closeSheetWith(shortcuts);
  };

  const isTyped = widget === "knob" || widget === "text";
  const form = entryForm(
    {
      label: range ? `Value, ${range}` : "Value",
      verb: "Set",
      value: rig.readings.get(symbol)?.text ?? "",
    },
    (typed) => request(action({ typed })),
  );
  const shortcuts = h(
    "div",
    { class: "chips" },
    button({}, () => choose({ typed: "default" }), "Reset to default"),
    ...(isTyped ? points : []).map((label, point) => button({}, () => choose({ point }), label)),
  );
  const toggle = h("input", { type: "checkbox", checked: widget === "switch" });

  openSheet(control.name, (closed) => [
    isTyped && form,
    widget !== "text" && widget !== "trigger" && shortcuts,
    control.mappable &&
      learnRow({ plugin, control: symbol, title: "MIDI" }, () => toggle.checked, closed),
    control.mappable &&
      widget === "switch" &&
      h("label", { class: "check" }, toggle, "The footswitch is momentary: each press toggles"),
  ]);
}
