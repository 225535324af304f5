/** What is wrong, in words. */

import { button, h, setChildren } from "./dom.js";
import { act, rig } from "./rig.js";

/** @typedef {{plugins: string[], tone: "bad" | "warn", text: string}} Problem */

/**
 * @param {string[]} plugins
 * @returns {Problem[]} The worst first. Plugins that have the same problem share one.
 */
export function problemsOf(plugins) {
  /** @type {Map<string, Problem>} */
  const found = new Map();
  for (const plugin of plugins) {
    const { state = "", problems = [] } = rig.tiles.get(plugin) ?? {};
    const tone = ["failed", "waiting-for-jack"].includes(state) ? "bad" : "warn";
    const isUnexplained = state === "waiting-for-jack" && problems.length === 0;
    for (const text of isUnexplained ? ["Waiting for the audio server."] : problems) {
      const others = found.get(text)?.plugins ?? [];
      found.set(text, { plugins: [...others, plugin], tone, text });
    }
  }
  return [...found.values()].sort((a, b) => Number(b.tone === "bad") - Number(a.tone === "bad"));
}

export class ProblemList {
  element = h("div", { class: "problems", role: "status", "aria-atomic": false });
  /** @type {Map<string, HTMLElement>} */
  #lines = new Map();

  /** @param {Problem[]} problems */
  show(problems) {
    const before = this.#lines;
    this.#lines = new Map(
      problems.map((problem) => {
        const key = JSON.stringify(problem);
        return [key, before.get(key) ?? problemLine(problem)];
      }),
    );
    setChildren(this.element, [...this.#lines.values()]);
  }
}

/** @param {Problem} problem */
function problemLine({ plugins, tone, text }) {
  const failed = plugins.filter((name) => rig.tiles.get(name)?.state === "failed");
  const retry = () => Promise.all(failed.map((plugin) => act({ do: "restart", plugin })));
  return h(
    "div",
    { class: "problem", "data-tone": tone },
    h("p", {}, h("b", {}, plugins.join(", ")), " ", text),
    failed.length > 0 && button({}, retry, "Try again"),
  );
}
