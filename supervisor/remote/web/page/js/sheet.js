/** The one dialog. It is not modal, so that mute and panic stay within reach while it is open. */

/** @import { Child } from "./dom.js" */

import { button, h, setText } from "./dom.js";
import { icon } from "./icons.js";
import { toast } from "./toast.js";

const heading = h("h2", { id: "sheet-title" });
const body = h("div", { class: "sheet-body" });
const close = button({ class: "plain", "aria-label": "Close" }, closeSheet, icon("close"));
const dialog = h(
  "div",
  { class: "sheet", role: "dialog", "aria-labelledby": heading.id, tabindex: -1 },
  h("div", { class: "sheet-top" }, heading, close),
  body,
);
export const sheetLayer = h("div", { class: "sheet-layer", hidden: true }, dialog);

/** @type {{ending: AbortController, opener: Element | null} | null} */
let shown = null;

sheetLayer.addEventListener("click", (event) => event.target === sheetLayer && closeSheet());
document.addEventListener("keydown", (event) => event.key === "Escape" && closeSheet());

/**
 * @param {string} title
 * @param {(closed: AbortSignal) => Child[]} build
 */
export function openSheet(title, build) {
  shown?.ending.abort();
  shown = { ending: new AbortController(), opener: shown?.opener ?? document.activeElement };
  setText(heading, title);
  body.replaceChildren(h("div", { class: "stack" }, ...build(shown.ending.signal)));
  cover(true);
  // On a phone, the focus in a field would bring up a keyboard that hides the rest.
  const field = matchMedia("(pointer: fine)").matches ? body.querySelector("input") : null;
  (field ?? dialog).focus();
  field?.select();
}

export function closeSheet() {
  if (!shown) return;
  const { ending, opener } = shown;
  shown = null;
  ending.abort();
  body.replaceChildren();
  cover(false);
  if (opener instanceof HTMLElement) opener.focus({ preventScroll: true });
}

/**
 * For when an answer comes, by which time the player may have opened another sheet.
 * @param {Element} element
 */
export function closeSheetWith(element) {
  if (body.contains(element)) closeSheet();
}

/** @param {boolean} isCovered */
function cover(isCovered) {
  sheetLayer.hidden = !isCovered;
  document.querySelector("main")?.toggleAttribute("inert", isCovered);
}

/**
 * A field with its button. Success closes its sheet. A refusal is shown, and what was typed stays.
 * @param {{label: string, verb: string | ((text: string) => string), value?: string}} wording
 * @param {(text: string) => Promise<unknown>} submit
 */
export function entryForm({ label, verb, value = "" }, submit) {
  const field = h("input", { value, autocomplete: "off", autocapitalize: "off" });
  const confirm = h("button", { class: "primary" });
  const refusal = h("p", { class: "refusal", role: "alert" });
  const form = h("form", { class: "entry" }, h("label", {}, label, field), confirm, refusal);
  const nameButton = () =>
    setText(confirm, typeof verb === "string" ? verb : verb(field.value.trim()));
  nameButton();
  field.addEventListener("input", nameButton);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    setText(refusal, "");
    await submit(field.value.trim()).then(
      () => closeSheetWith(form),
      ({ message }) =>
        form.isConnected ? setText(refusal, message) : toast(message, { isError: true }),
    );
    confirm.disabled = false;
  });
  return form;
}
