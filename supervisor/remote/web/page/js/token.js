/** The secret from the link. It is kept in the browser, and taken out of the address bar. */

const KEY = "luma-supervise-token";

/** @type {string | null} Storage can be forbidden, and then it lasts as long as the page. */
let given = null;

export function token() {
  try {
    return given ?? localStorage.getItem(KEY);
  } catch {
    return given;
  }
}

/**
 * @param {string} link
 * @returns {boolean} Whether it held one.
 */
export function takeToken(link) {
  const found = /#token=([\w-]+)/.exec(link)?.[1];
  if (!found) return false;
  given = found;
  history.replaceState(null, "", location.pathname);
  return true;
}

/** Call once the server has taken it, so that an old link cannot replace a good token. */
export function keepToken() {
  try {
    if (given) localStorage.setItem(KEY, given);
    given = null;
  } catch {
    // It stays in `given`.
  }
}
