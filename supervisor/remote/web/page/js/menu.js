/** What is done between songs: saving, exact levels, and the rig's pedals. */

import { canStayAwake } from "./awake.js";
import { button, h } from "./dom.js";
import { learnRow } from "./midi-learn.js";
import { act, request, rig } from "./rig.js";
import { closeSheet, closeSheetWith, entryForm, openSheet } from "./sheet.js";
import { toast } from "./toast.js";

const ACTIONS = {
  next: "Next scene",
  previous: "Previous scene",
  tap: "Tap tempo",
  mute: "Mute",
  panic: "Panic",
  volume: "Volume",
};

export function showMenu() {
  /** @type {[string, () => unknown][]} */
  const items = [
    ["Save as a scene", showSaveScene],
    ["Save the rig", showSaveRig],
    ["Volume and tempo", showLevels],
    ["Pedals", showPedals],
  ];
  if (document.fullscreenEnabled) {
    items.push([
      document.fullscreenElement ? "Leave full screen" : "Full screen",
      switchFullScreen,
    ]);
  }
  const advice =
    "Over plain HTTP, this browser does not let a page keep the screen on. " +
    "Turn off the device's screen timeout for the show.";
  openSheet("Menu", () => [
    h("ul", { class: "choices" }, ...items.map(([text, go]) => h("li", {}, button({}, go, text)))),
    !canStayAwake && h("p", { class: "quiet" }, advice),
  ]);
}

export function showSaveScene() {
  /** @param {string} name */
  const verb = (name) => (rig.stage.scenes.map(fold).includes(fold(name)) ? "Replace" : "Save");
  openSheet("Save as a scene", () => [
    entryForm({ label: "Name", verb, value: rig.stage.scene ?? "" }, async (name) => {
      await request({ do: "save-scene", name });
      toast(`Saved the scene “${name}”.`);
    }),
    h("p", { class: "quiet" }, "It holds every plugin's present sound. Save the rig to keep it."),
  ]);
}

function showSaveRig() {
  const save = async () => {
    confirm.disabled = true;
    if (await act({ do: "save-rig" })) {
      closeSheetWith(confirm);
      toast("Saved the rig.");
    }
    confirm.disabled = false;
  };
  const confirm = button({ class: "primary wide" }, save, "Save");
  openSheet("Save the rig", () => [
    h("p", {}, "The plugins, scenes, mappings and wires are written to"),
    h("p", { class: "path" }, rig.stage.file),
    h("p", { class: "quiet" }, "A file that is there now is kept beside it, as a backup."),
    confirm,
  ]);
}

export function showLevels() {
  const { volume, tempo } = rig.stage;
  openSheet("Volume and tempo", () => [
    entryForm({ label: "Volume", verb: "Set", value: volume.text }, (typed) =>
      request({ do: "volume", to: { typed } }),
    ),
    entryForm({ label: "Tempo, in BPM", verb: "Set", value: tempo?.toFixed(1) ?? "" }, (bpm) =>
      request({ do: "tempo", bpm }),
    ),
  ]);
}

function showPedals() {
  openSheet("Pedals", (closed) =>
    Object.entries(ACTIONS).map(([control, title]) =>
      learnRow({ plugin: null, control, title }, () => control === "mute", closed),
    ),
  );
}

/**
 * Equal for the names that the supervisor takes for one scene.
 * @param {string} name
 */
function fold(name) {
  return name.normalize("NFKC").toUpperCase().trim().replace(/\s+/g, " ");
}

function switchFullScreen() {
  closeSheet();
  const change = document.fullscreenElement
    ? document.exitFullscreen()
    : document.documentElement.requestFullscreen();
  change.catch(() => toast("The browser does not allow that."));
}
