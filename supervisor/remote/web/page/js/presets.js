/** Loading and saving a plugin's presets. The sheet stays open, so that they can be tried in turn. */

import { ChoiceList } from "./choice-list.js";
import { act, observe, request, rig } from "./rig.js";
import { closeSheet, entryForm, openSheet } from "./sheet.js";
import { toast } from "./toast.js";

/** @param {string} plugin */
export function showPresets(plugin) {
  const list = new ChoiceList("Search the presets");
  /** @type {{label: string, uri: string}[]} */
  let presets = [];

  const mark = () => list.mark(rig.tiles.get(plugin)?.preset ?? null);
  const fetchList = async () => {
    presets = await request({ do: "presets", plugin });
    const choices = presets.map(({ label, uri }) => ({
      key: label,
      label,
      choose: () => act({ do: "load-preset", plugin, uri }),
    }));
    list.show(choices, "This plugin has no presets yet.");
  };
  const form = entryForm(
    {
      label: "Save this sound as",
      verb: (name) => (presets.some(({ label }) => label === name) ? "Replace" : "Save"),
    },
    async (label) => {
      await request({ do: "save-preset", plugin, label });
      closeSheet();
      toast(`Saved the preset “${label}”.`);
    },
  );

  openSheet(`Presets of ${plugin}`, (closed) => {
    observe((update) => update.tiles && mark(), closed);
    return [form, list.element];
  });
  mark();
  fetchList().catch((error) => list.show([], error.message));
}
