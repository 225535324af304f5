/** The top of every view: where you are, and whether all is well. */

import { button, h, setAttributes, setText } from "./dom.js";
import { icon } from "./icons.js";
import { showMenu } from "./menu.js";
import { problemsOfRig } from "./problems.js";
import { rig } from "./rig.js";
import { routedPlugin } from "./route.js";

export class Header {
  #back = h("a", { class: "back", href: "#", "aria-label": "Back to the stage" }, icon("back"));
  #title = h("h1", { tabindex: -1 });
  #scene = h("span", { class: "chip" });
  #verdict = h("a", { class: "verdict", href: "#" });
  #menu = button({ class: "plain", "aria-label": "Menu" }, showMenu, icon("menu"));
  element = h("header", {}, this.#back, this.#title, this.#scene, this.#verdict, this.#menu);

  constructor() {
    this.#verdict.addEventListener("click", () =>
      document.querySelector(".stage .problems")?.scrollIntoView({ block: "nearest" }),
    );
  }

  draw() {
    const { name, scene } = rig.stage;
    const plugin = routedPlugin();
    const problems = problemsOfRig();
    const count = `${problems.length} problem${problems.length > 1 ? "s" : ""}`;
    const [word, tone] = problems[0] ? [count, problems[0].tone] : ["Live", "good"];
    this.#back.hidden = plugin === null;
    this.#scene.hidden = plugin === null || scene === null;
    setText(this.#title, name);
    setText(this.#scene, scene ?? "");
    setText(this.#verdict, rig.status === "live" ? word : "Cut off");
    setAttributes(this.#verdict, { "data-tone": rig.status === "live" ? tone : "bad" });
    document.title = plugin === null ? name : `${plugin} · ${name}`;
  }

  /** So that a screen reader starts a new view from its top. */
  takeFocus() {
    this.#title.focus();
  }
}
