/** Loading and saving a plugin's presets. The sheet stays open, so that they can be tried in turn. */

import { ChoiceList } from "./choice-list.js";
import { act, observe, request, rig } from "./rig.js";
import { entryForm, openSheet } from "./sheet.js";
import { toast } from "./toast.js";

/** @param {string} plugin */
export function showPresets(plugin) {
  const list = new ChoiceList("Search the presets");
  /** @type {{label: string, uri: string}[]} */
  let presets = [];

  const present = () => rig.tiles.get(plugin)?.preset ?? null;
  /** @param {string | null} name */
  const isListed = (name) => presets.some(({ label }) => label === name);
  let marked = present();

  const fetchList = async () => {
    presets = await request({ do: "presets", plugin });
    const choices = presets.map(({ label, uri }) => ({
      key: label,
      label,
      choose: () => act({ do: "load-preset", plugin, uri }),
    }));
    list.show(choices, "This plugin has no presets yet.");
  };
  const refresh = () => fetchList().catch((error) => list.show([], error.message));
  const follow = () => {
    if (present() === marked) return;
    marked = present();
    list.mark(marked);
    if (!isListed(marked)) refresh(); // It has just been saved from elsewhere.
  };
  const form = entryForm(
    { label: "Save this sound as", verb: (name) => (isListed(name) ? "Replace" : "Save") },
    async (label) => {
      await request({ do: "save-preset", plugin, label });
      toast(`Saved the preset “${label}”.`);
    },
  );

  openSheet(`Presets of ${plugin}`, (closed) => {
    observe(follow, closed);
    return [form, list.element];
  });
  list.mark(marked);
  refresh();
}
