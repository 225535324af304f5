/** Says so whenever the page does not show the rig as it is. */

/** @import { Status } from "./types.js" */

import { h, setText } from "./dom.js";
import { connect } from "./rig.js";
import { entryForm } from "./sheet.js";
import { takeToken } from "./token.js";

/** @type {Record<Exclude<Status, "live">, [string, string]>} */
const WORDS = {
  connecting: ["Connecting…", ""],
  "cut-off": ["Cut off", "The sound does not depend on this page. Reconnecting…"],
  "rig-lost": ["Cut off", "The supervisor does not answer. The plugins play on without it."],
  full: ["Too many pages are open", "Close one on another device. This one keeps trying."],
  locked: [
    "This page needs the rig's link",
    "Scan the QR code that the rig prints. “luma-supervise ctl NAME web” shows it again.",
  ],
};

export class Curtain {
  #title = h("h2");
  #text = h("p");
  #form = entryForm({ label: "Or paste the link", verb: "Open" }, async (link) => {
    if (!takeToken(link)) throw new Error("The whole link ends in #token= and some letters.");
    connect();
  });
  element = h(
    "div",
    { class: "curtain" },
    h("div", { role: "alert" }, this.#title, this.#text),
    this.#form,
  );

  /** @param {Status} status */
  show(status) {
    const [title, text] = status === "live" ? ["", ""] : WORDS[status];
    this.element.hidden = status === "live";
    this.element.dataset.status = status;
    this.#form.hidden = status !== "locked";
    setText(this.#title, title);
    setText(this.#text, text);
  }
}
