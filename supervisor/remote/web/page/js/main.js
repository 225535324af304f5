/** Puts the page together, and keeps the view in step with the address and the rig. */

/** @import { Update } from "./types.js" */

import { stayAwake } from "./awake.js";
import { Curtain } from "./curtain.js";
import { Dock } from "./dock.js";
import { h, setChildren } from "./dom.js";
import { Header } from "./header.js";
import { PluginView } from "./plugin-view.js";
import { act, connect, observe, openPlugin, rig } from "./rig.js";
import { routedPlugin } from "./route.js";
import { closeSheet, sheetLayer } from "./sheet.js";
import { StageView } from "./stage-view.js";
import { toasts } from "./toast.js";
import { takeToken } from "./token.js";

const SCENE_KEYS = new Map([
  ["ArrowRight", "next"],
  ["ArrowLeft", "previous"],
]);

const header = new Header();
const dock = new Dock();
const curtain = new Curtain();
const main = h("main");
const app = h("div", { class: "app" }, header.element, main, sheetLayer, toasts, dock.element);

/** @type {StageView | PluginView} */
let view;

function showRoutedView() {
  const plugin = routedPlugin();
  closeSheet();
  openPlugin(plugin);
  view = plugin === null ? new StageView() : new PluginView(plugin);
  main.replaceChildren(view.element);
  main.scrollTop = 0;
  draw({ stage: rig.stage });
}

/** @param {Update} update */
function draw(update) {
  const hasRig = "name" in rig.stage && rig.status !== "locked";
  setChildren(document.body, hasRig ? [app, curtain.element] : [curtain.element]);
  curtain.show(rig.status);
  app.inert = rig.status !== "live";
  if (!hasRig) {
    document.title = "luma-supervise";
    return;
  }
  if (update.link || update.stage || update.tiles || app.inert) header.draw();
  view.draw(update);
  dock.draw(update);
}

addEventListener("hashchange", () => {
  if (takeToken(location.hash)) connect();
  showRoutedView();
  header.takeFocus();
});
// The pedals that turn pages on a music stand send these keys.
addEventListener("keydown", (event) => {
  const to = SCENE_KEYS.get(event.key);
  const isOnStage = view instanceof StageView && !main.inert && !app.inert;
  const isPlain = !(event.repeat || event.altKey || event.ctrlKey || event.metaKey);
  if (to && isOnStage && isPlain && !event.defaultPrevented) act({ do: "go", to });
});
// A phone that wakes should not show the old state until a timer has run out.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && rig.status === "cut-off") connect();
});

takeToken(location.hash);
showRoutedView();
observe(draw);
connect();
stayAwake();
