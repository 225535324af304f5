/** Text as large as its box allows. The box keeps its size, so nothing around it moves. */

import { h } from "./dom.js";

const SMALLEST_PX = 14;
const LINE_HEIGHT = 1.15;

export class FittedText {
  #text = h("span");

  /** @param {HTMLElement} box */
  constructor(box) {
    this.element = box;
    box.classList.add("fitted");
    box.append(this.#text);
    this.#text.style.lineHeight = String(LINE_HEIGHT);
    new ResizeObserver(() => this.#fit()).observe(box);
  }

  /** @param {string} text */
  show(text) {
    if (text === this.#text.textContent) return;
    this.#text.textContent = text;
    this.#fit();
  }

  #fit() {
    const { clientWidth, clientHeight } = this.element;
    const text = this.#text;
    let [fitting, tooLarge] = [SMALLEST_PX, Math.floor(clientHeight / LINE_HEIGHT) + 1];
    while (tooLarge - fitting > 1) {
      const size = Math.floor((fitting + tooLarge) / 2);
      text.style.fontSize = `${size}px`;
      if (text.scrollWidth <= clientWidth && text.offsetHeight <= clientHeight) fitting = size;
      else tooLarge = size;
    }
    text.style.fontSize = `${fitting}px`;
  }
}
