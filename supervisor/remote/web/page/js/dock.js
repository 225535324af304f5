/** What must be within reach in every view: volume, tap, mute and panic. */

/** @import { Update } from "./types.js" */

import { button, h, setAttributes, setText } from "./dom.js";
import { Fader } from "./fader.js";
import { showLevels } from "./menu.js";
import { act, rig } from "./rig.js";
import { toast } from "./toast.js";

export class Dock {
  #volume = new Fader(
    { name: "Master volume", label: "Volume", origin: 0 },
    (to) => act({ do: "volume", to }),
    showLevels,
  );
  #tempo = h("span", { class: "tempo" });
  // A click with no count comes from a keyboard or a screen reader. Fingers are timed as they land.
  #tap = button(
    { class: "tap" },
    ({ detail }) => detail || act({ do: "tap" }),
    "Tap ",
    this.#tempo,
  );
  #mute = button({ class: "mute", "aria-label": "Mute" }, () =>
    act({ do: "mute", on: !rig.stage.mute }),
  );
  #panic = button(
    { class: "panic" },
    async () => (await act({ do: "panic" })) && toast("All notes were ended."),
    "Panic",
  );
  element = h(
    "footer",
    { class: "dock" },
    this.#volume.element,
    this.#tap,
    this.#mute,
    this.#panic,
  );

  constructor() {
    // With the focus, it would take the arrow keys that a pedal sends to step through the scenes.
    this.#volume.element.addEventListener("mousedown", (event) => event.preventDefault());
    this.#tap.addEventListener("pointerdown", (event) => event.button || act({ do: "tap" }));
  }

  /** @param {Update} update */
  draw({ stage }) {
    if (!stage) return;
    const { volume, mute, tempo, source } = rig.stage;
    const bpm = tempo === null ? "" : String(Math.round(10 * tempo) / 10);
    this.#volume.show(volume);
    setText(this.#tempo, source === "midi-clock" ? `${bpm} MIDI` : bpm && `${bpm} BPM`);
    setText(this.#mute, mute ? "Muted" : "Mute");
    setAttributes(this.#mute, { "aria-pressed": mute });
  }
}
