// The first page: the folders, what was opened last, and the demo.

import { Browser } from "../browsing.js";
import { ofBrowser } from "../memory.js";
import { byId, element } from "../report/viewer.js";
import { addressOf, ask, data, path, showMessage } from "../server.js";

const linkTo = ({ name, path, kind }) => {
  return Object.assign(element("a", name), { href: addressOf(kind === "folder" ? "./" : "open", { path }) });
};

const recent = ofBrowser.get("recent", []).filter((whole) => whole.startsWith(data.root));
byId("recent").append(...recent.map((whole) => {
  const link = linkTo({ name: whole.split(/[/\\]/).at(-1), path: whole });
  return element("li", Object.assign(link, { title: whole }));
}));
byId("recent").parentElement.hidden = !recent.length;
byId("welcome").classList.toggle("first", !recent.length);

byId("demo").addEventListener("click", async ({ target }) => {
  const words = target.textContent;
  Object.assign(target, { disabled: true, textContent: "Making the movie…" });
  try {
    location.assign((await ask("demo", {})).address);
  } catch (error) {
    showMessage(byId("problem"), error.message);
  }
  Object.assign(target, { disabled: false, textContent: words });
});

// Enter opens the one entry that is left, or a path that was pasted.
byId("word").addEventListener("keydown", async ({ key, target }) => {
  if (key !== "Enter") return;
  const typed = target.value.trim().replace(/^"(.*)"$/, "$1");
  if (/[/\\]/.test(typed)) return location.assign(addressOf("open", { path: typed }));
  await browser.refresh();
  if (typed) byId("entries").querySelector("a")?.click();
});

const browser = new Browser(linkTo, (entry) => !["other", "outlines"].includes(entry.kind));
await browser.open(path);
const kinds = new Set(browser.listing?.entries.map((entry) => entry.kind));
byId("track-all").hidden = !kinds.has("movie") && !kinds.has("table");
byId("whole-folder").hidden = !kinds.size || Boolean(byId("frames")) || (data.is_home && !path);
if (path) byId("word").focus();
document.body.dataset.ready = "true";
