/** A sentence that shows for a while, and never takes a touch from what lies under it. */

import { h } from "./dom.js";

const SHOWN_MS = 3000;
const MS_PER_CHARACTER = 40;

export const toasts = h("div", { class: "toasts", role: "log", "aria-label": "Messages" });

/** @param {string} text */
export function toast(text, { isError = false } = {}) {
  const line = h("p", { class: isError ? "toast bad" : "toast" }, text);
  toasts.replaceChildren(line);
  setTimeout(() => line.remove(), SHOWN_MS + MS_PER_CHARACTER * Math.min(text.length, 200));
}
