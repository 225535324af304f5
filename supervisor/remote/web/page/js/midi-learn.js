/** Tying a knob or a footswitch to a control, or to one of the rig's actions. */

/** @import { Midi } from "./types.js" */

import { button, h, setAttributes, setText } from "./dom.js";
import { act, observe, rig } from "./rig.js";

/**
 * Such as "cc 7 channel 1", for each mapping of a control.
 * @param {Midi} midi
 * @param {string} control
 */
export function mappingsOf({ mappings }, control) {
  return mappings
    .filter((each) => each.control === control)
    .map(({ text }) => text.slice(control.length + 1));
}

/**
 * @param {{plugin: string | null, control: string, title: string}} subject
 * @param {() => boolean} shouldToggle
 * @param {AbortSignal} closed
 */
export function learnRow({ plugin, control, title }, shouldToggle, closed) {
  const midi = () => (plugin === null ? rig.stage : rig.opened);
  const isLearning = () => midi().learning === control;
  const status = h("span", { class: "quiet", role: "status" });
  const learn = button({}, () =>
    isLearning()
      ? act({ do: "stop-learning" })
      : act({ do: "learn", plugin, control, toggle: shouldToggle() }),
  );
  const forget = button(
    { "aria-label": `Forget ${title}` },
    () => act({ do: "unmap", plugin, control }),
    "Forget",
  );

  function draw() {
    const mapped = mappingsOf(midi(), control).join(", ");
    const verb = isLearning() ? "Cancel" : "Learn";
    setText(status, isLearning() ? "Move a knob or press a switch…" : mapped || "Not mapped");
    setText(learn, verb);
    setAttributes(learn, { "aria-label": `${verb} ${title}`, "aria-busy": isLearning() });
    forget.hidden = !mapped || isLearning();
  }

  draw();
  observe((update) => (update.stage || update.opened) && draw(), closed);
  // Or the next pedal that is pressed in the show would be taken.
  closed.addEventListener("abort", () => isLearning() && act({ do: "stop-learning" }));
  return h("div", { class: "learn" }, h("div", {}, h("b", {}, title), status), forget, learn);
}
