/** Keeps the screen on. A browser lets go whenever the page is hidden, so this asks again. */

/** Browsers allow it only on HTTPS and on the machine itself. */
export const canStayAwake = "wakeLock" in navigator;

export function stayAwake() {
  /** @type {Promise<WakeLockSentinel | null>} */
  let asking = Promise.resolve(null);
  const ask = () => {
    asking = asking.then((lock) =>
      lock?.released === false ? lock : navigator.wakeLock.request("screen").catch(() => null),
    );
  };
  if (!canStayAwake) return;
  ask();
  document.addEventListener("visibilitychange", ask);
  // Safari grants it only after a touch.
  document.addEventListener("click", ask);
}
