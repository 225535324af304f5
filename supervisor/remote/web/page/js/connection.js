/** The WebSocket. It comes back by itself, and nothing is kept to be sent later. */

/** @import { Action, Status, Update } from "./types.js" */

import { keepToken, token } from "./token.js";

/** The server sends something every second. A dead network tells nobody that it is dead. */
const SILENCE_MS = 3000;
const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 1000;
const WRONG_TOKEN = 4001;
const TOO_MANY_PAGES = 4002;
const MAX_MESSAGE_BYTES = 8000;

export class Connection {
  /** @type {WebSocket | null} */
  #socket = null;
  /** @type {Map<number | null, {resolve: (result: any) => void, reject: (why: Error) => void}>} */
  #unanswered = new Map();
  #lastId = 0;
  /** @type {number | undefined} The server's, by which it knows an action that comes too late. */
  #clock;
  #retryMs = FIRST_RETRY_MS;
  #timer = 0;
  #listener;

  /**
   * @param {object} listener
   * @param {() => void} listener.onOpen
   * @param {(update: Update) => void} listener.onUpdate
   * @param {(status: Status) => void} listener.onClose
   */
  constructor(listener) {
    this.#listener = listener;
  }

  open() {
    this.#drop();
    if (!token()) {
      this.#listener.onClose("locked");
      return;
    }
    const socket = new WebSocket(new URL("socket", location.href).href.replace(/^http/, "ws"));
    this.#socket = socket;
    socket.onopen = () => {
      socket.send(JSON.stringify({ token: token() }));
      this.#listener.onOpen();
    };
    socket.onmessage = (event) => this.#receive(JSON.parse(event.data));
    socket.onclose = (event) => this.#lose(event.code);
    this.#after(SILENCE_MS, () => this.#lose());
  }

  /**
   * @param {Action} action
   * @returns {Promise<any>} The result. It is rejected with words for the player.
   */
  request(action) {
    return new Promise((resolve, reject) => {
      const id = ++this.#lastId;
      const text = JSON.stringify({ ...action, id, seen: this.#clock });
      if (this.#socket?.readyState !== WebSocket.OPEN) throw new Error("The page is cut off.");
      if (new Blob([text]).size > MAX_MESSAGE_BYTES) throw new Error("That is too long.");
      this.#socket.send(text);
      this.#unanswered.set(id, { resolve, reject });
    });
  }

  /** @param {Update} update */
  #receive(update) {
    keepToken();
    this.#clock = update.clock?.seconds;
    this.#retryMs = FIRST_RETRY_MS;
    this.#after(SILENCE_MS, () => this.#lose());
    this.#listener.onUpdate(update);
    for (const { id, result, error } of update.replies ?? []) {
      const waiting = this.#unanswered.get(id);
      this.#unanswered.delete(id);
      if (error === undefined) waiting?.resolve(result);
      else waiting?.reject(new Error(error));
    }
  }

  #lose(code = 0) {
    this.#drop();
    if (code === WRONG_TOKEN) {
      this.#listener.onClose("locked");
      return;
    }
    this.#listener.onClose(code === TOO_MANY_PAGES ? "full" : "cut-off");
    this.#after(this.#retryMs, () => this.open());
    this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
  }

  #drop() {
    clearTimeout(this.#timer);
    if (this.#socket) {
      Object.assign(this.#socket, { onopen: null, onmessage: null, onclose: null }).close();
      this.#socket = null;
      this.#clock = undefined;
    }
    const why = new Error("The page was cut off before the rig answered.");
    for (const { reject } of this.#unanswered.values()) reject(why);
    this.#unanswered.clear();
  }

  /**
   * @param {number} milliseconds
   * @param {() => void} job
   */
  #after(milliseconds, job) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(job, milliseconds);
  }
}
