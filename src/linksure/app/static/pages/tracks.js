// A result at a glance, in the report's own viewer.

import { noteOpened } from "../memory.js";
import { byId, connectDoubtful, Viewer } from "../report/viewer.js";
import { sceneOf } from "../scenes.js";
import { addressOf, data, path, wholePath } from "../server.js";

noteOpened(wholePath);
if (data.view) {
  const viewer = new Viewer(await sceneOf(data.view));
  connectDoubtful(viewer);
  viewer.canvas.addEventListener("choose", ({ detail: link }) => {
    if (link === null) return;
    const { links, spots } = viewer.scene;
    const href = addressOf("review", { path, link: `${spots.row[links.source[link]]}:${spots.row[links.target[link]]}` });
    byId("rivals").prepend(Object.assign(document.createElement("a"), { href, className: "button", textContent: "Review this link" }));
  });
}
document.body.dataset.ready = "true";
