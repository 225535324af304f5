/** What is wrong, in words. */

import { button, h, setChildren } from "./dom.js";
import { act, rig } from "./rig.js";

/**
 * @typedef {object} Problem
 * @property {string[]} subjects The plugins that have it, or the scene.
 * @property {string[]} failed The plugins that can be tried again.
 * @property {"bad" | "warn"} tone
 * @property {string} text
 */

/** @returns {Problem[]} The worst first. */
export function problemsOfRig() {
  const { plugins, scene, scene_failure: text } = rig.stage;
  const problems = problemsOf(plugins);
  // A pedal cannot be given an error, and the scene's name alone would say that all is well.
  if (text) problems.unshift({ subjects: [`Scene ${scene}`], failed: [], tone: "bad", text });
  return problems;
}

/**
 * @param {string[]} plugins
 * @returns {Problem[]} The worst first. Plugins that have the same problem share one.
 */
export function problemsOf(plugins) {
  /** @type {Map<string, Problem>} */
  const found = new Map();
  for (const plugin of plugins) {
    const { state = "", problems = [] } = rig.tiles.get(plugin) ?? {};
    const isUnexplained = state === "waiting-for-jack" && problems.length === 0;
    for (const text of isUnexplained ? ["Waiting for the audio server."] : problems) {
      const problem = found.get(text) ?? { subjects: [], failed: [], tone: "warn", text };
      problem.subjects.push(plugin);
      if (state === "failed") problem.failed.push(plugin);
      if (state === "failed" || state === "waiting-for-jack") problem.tone = "bad";
      found.set(text, problem);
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
function problemLine({ subjects, failed, tone, text }) {
  const retry = () => Promise.all(failed.map((plugin) => act({ do: "restart", plugin })));
  return h(
    "div",
    { class: "problem", "data-tone": tone },
    h("p", {}, h("b", {}, subjects.join(", ")), " ", text),
    failed.length > 0 && button({}, retry, "Try again"),
  );
}
