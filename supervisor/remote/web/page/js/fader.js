/**
 * A horizontal fader. It moves by how far the finger does, so a touch never makes it jump, and only
 * once the finger has clearly gone sideways, so scrolling never moves it. The wheel is left alone.
 */

/** @import { Gesture, Reading } from "./types.js" */

import { h, setAttributes, setText } from "./dom.js";

const DEAD_ZONE_PX = 10;
const FINE = 0.1;
/** This far above or below the fader, a drag is fine, as it is with Shift. */
const FINE_BEYOND_PX = 80;
const KEY_STEP = 0.01;
const SEND_EVERY_MS = 25;
/** Page Up, Page Down, Home and End are left to scroll. */
const KEYS = new Map([
  ["ArrowRight", 1],
  ["ArrowUp", 1],
  ["ArrowLeft", -1],
  ["ArrowDown", -1],
]);

/**
 * @param {HTMLElement} bar
 * @param {number} origin
 * @param {number} position
 */
export function fillBar(bar, origin, position) {
  bar.style.setProperty("--from", String(Math.min(origin, position)));
  bar.style.setProperty("--size", String(Math.abs(position - origin)));
  bar.style.setProperty("--at", String(position));
}

export class Fader {
  #value = h("span", { class: "value" });
  #origin;
  #send;
  /** Where the rig has it. */
  #position = 0;
  /** @type {{id: number, x: number, y: number, position: number | null} | null} */
  #drag = null;
  /** @type {number | null} */
  #unsent = null;
  #isSending = false;

  /**
   * @param {{name: string, label: string, origin: number}} control
   * @param {(gesture: Gesture) => Promise<unknown>} send
   * @param {() => void} onEnter
   */
  constructor({ name, label, origin }, send, onEnter) {
    this.#origin = origin;
    this.#send = send;
    this.element = h(
      "div",
      { class: "bar fader", role: "slider", tabindex: 0, "aria-label": name },
      h("span", { class: "label" }, label),
      this.#value,
    );
    this.element.addEventListener("pointerdown", (event) => this.#grab(event));
    this.element.addEventListener("pointermove", (event) => this.#move(event));
    this.element.addEventListener("lostpointercapture", (event) => this.#release(event));
    this.element.addEventListener("keydown", (event) => {
      const direction = KEYS.get(event.key);
      if (event.altKey || event.ctrlKey || event.metaKey) return;
      if (direction) send({ nudge: direction * KEY_STEP * (event.shiftKey ? FINE : 1) });
      else if (event.key === "Delete") send({ typed: "default" });
      else if (event.key === "Enter") onEnter();
      else return;
      event.preventDefault();
    });
  }

  /** @param {Reading} reading */
  show({ text, position }) {
    this.#position = position;
    setText(this.#value, text || "unknown");
    setAttributes(this.element, {
      "aria-valuenow": Math.round(1000 * position) / 10,
      "aria-valuetext": text || "unknown",
    });
    this.#draw();
  }

  #draw() {
    const held = this.#drag?.position ?? null;
    this.element.classList.toggle("held", held !== null);
    if (held !== null || !this.#isSending) {
      fillBar(this.element, this.#origin, held ?? this.#position);
    }
  }

  /** @param {PointerEvent} event */
  #grab(event) {
    if (this.#drag || event.button !== 0) return;
    this.#drag = { id: event.pointerId, x: event.clientX, y: event.clientY, position: null };
    this.element.setPointerCapture(event.pointerId);
  }

  /** @param {PointerEvent} event */
  #move(event) {
    const drag = this.#drag;
    if (drag?.id !== event.pointerId) return;
    const across = event.clientX - drag.x;
    const along = Math.abs(event.clientY - drag.y);
    if (drag.position === null) {
      if (Math.hypot(across, along) < DEAD_ZONE_PX) return;
      const isSideways = Math.abs(across) > 2 * along;
      this.#drag = isSideways ? { ...drag, x: event.clientX, position: this.#position } : null;
    } else {
      const gain = event.shiftKey || along > FINE_BEYOND_PX ? FINE : 1;
      const moved = drag.position + (gain * across) / this.element.clientWidth;
      drag.x = event.clientX;
      drag.position = this.#unsent = Math.min(1, Math.max(0, moved));
      this.#sendLatest();
    }
    this.#draw();
  }

  /** @param {PointerEvent} event */
  #release(event) {
    if (this.#drag?.id === event.pointerId) this.#drag = null;
    this.#draw();
  }

  /** One at a time, so that a slow network drops positions and does not queue them. */
  async #sendLatest() {
    if (this.#isSending) return;
    this.#isSending = true;
    while (this.#unsent !== null) {
      const position = this.#unsent;
      this.#unsent = null;
      const pause = new Promise((resolve) => setTimeout(resolve, SEND_EVERY_MS));
      await Promise.all([this.#send({ position }), pause]);
    }
    this.#isSending = false;
    this.#draw();
  }
}
