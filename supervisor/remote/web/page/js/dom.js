/** Building elements. Text is only ever added as text, so no name can become markup. */

/** @typedef {Node | string | false | null} Child */
/** @typedef {string | number | boolean | null} Attribute */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, Attribute>} attributes
 * @param {Child[]} children
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  setAttributes(element, attributes);
  element.append(...children.filter((child) => child !== false && child !== null));
  return element;
}

/**
 * Null removes one, and so does false, except where ARIA wants the word.
 * @param {Element} element
 * @param {Record<string, Attribute>} attributes
 */
export function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === null || (value === false && !name.startsWith("aria-"))) {
      element.removeAttribute(name);
    } else if (element.getAttribute(name) !== String(value)) {
      element.setAttribute(name, String(value));
    }
  }
}

/**
 * Unchanged text is left alone, or a screen reader would say it again.
 * @param {Element} element
 * @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * Children that are already in place stay there, and keep the focus.
 * @param {Element} parent
 * @param {Element[]} children
 */
export function setChildren(parent, children) {
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = child.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

/**
 * @param {Record<string, Attribute>} attributes
 * @param {(event: MouseEvent) => unknown} onClick
 * @param {Child[]} children
 */
export function button(attributes, onClick, ...children) {
  const element = h("button", { type: "button", ...attributes }, ...children);
  element.addEventListener("click", onClick);
  return element;
}

/**
 * @param {string} label
 * @param {(words: string[]) => void} onInput
 */
export function searchBox(label, onInput) {
  const box = h("input", { type: "search", "aria-label": label, placeholder: label });
  box.autocapitalize = "off";
  box.spellcheck = false;
  box.addEventListener("input", () => onInput(box.value.toLowerCase().match(/\S+/g) ?? []));
  return box;
}

/**
 * @param {string} text
 * @param {string[]} words As a search box gives them.
 */
export function matches(text, words) {
  const folded = text.toLowerCase();
  return words.every((word) => folded.includes(word));
}
