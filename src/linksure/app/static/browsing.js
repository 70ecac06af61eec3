// A list of what a folder holds: on the first page, and in the dialog that picks a file.

import { byId, element } from "./report/viewer.js";
import { ask, oneAtATime, showMessage } from "./server.js";

const KINDS = {
  folder: "Folder",
  result: "Result",
  batch: "Results of a folder",
  comparison: "Comparison",
  movie: "Movie",
  table: "Table",
  outlines: "Outlines",
  other: "Other file",
};

function sizeOf(bytes) {
  if (bytes === null) return "";
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 4);
  return `${Number((bytes / 1000 ** power).toPrecision(2))} ${["bytes", "kB", "MB", "GB", "TB"][power]}`;
}

export class Browser {
  /** `linkTo(entry)` makes the link or the button that stands for an entry. */
  constructor(linkTo, isOffered) {
    Object.assign(this, { linkTo, isOffered });
    this.refresh = oneAtATime(() => this.fetch());
    byId("word").addEventListener("input", this.refresh);
    byId("show-all").addEventListener("change", () => this.show());
    byId("browser").addEventListener("keydown", (event) => this.move(event));
  }

  async open(path) {
    this.path = path;
    byId("word").value = "";
    await this.refresh();
  }

  async fetch() {
    try {
      this.listing = await ask("listing", { path: this.path, word: byId("word").value });
      this.show();
    } catch (error) {
      byId("entries").replaceChildren();
      showMessage(byId("left-out"), error.message);
    }
  }

  show() {
    const { trail, entries, more, outside } = this.listing;
    const shown = entries.filter((entry) => byId("show-all").checked || this.isOffered(entry));
    byId("trail").replaceChildren(...trail.map((folder) => element("li", this.linkTo({ ...folder, kind: "folder" }))));
    byId("entries").replaceChildren(...shown.map((entry) => this.row(entry)));
    const notes = [
      !shown.length && (byId("word").value ? "No name here holds that." : "There is nothing to open in this folder."),
      more && `${more} more are not listed: type a part of the name.`,
      outside && `${outside} that lead out of the app's folder are not listed.`,
    ];
    showMessage(byId("left-out"), notes.filter(Boolean).join(" "));
  }

  row(entry) {
    const day = new Date(1000 * entry.changed).toLocaleDateString(undefined, { dateStyle: "medium" });
    const link = this.linkTo(entry);
    const facts = [KINDS[entry.kind], sizeOf(entry.size), day].map((words) => element("small", words));
    link.replaceChildren(element("i"), element("span", entry.name), ...facts);
    link.dataset.kind = entry.kind;
    return element("li", link);
  }

  /** Up and down go through the list. */
  move(event) {
    const way = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!way) return;
    const stops = [byId("word"), ...byId("entries").querySelectorAll("[data-kind]")];
    stops[Math.max(stops.indexOf(document.activeElement), 0) + way]?.focus();
    event.preventDefault();
  }
}

let picking = null;

/** The path of the file that is picked, starting in `folder`; null if none is. */
export async function pickFile(title, folder, kinds) {
  const dialog = byId("picker");
  const go = async (path) => {
    await picking.open(path);
    byId("word").focus();
  };
  picking ??= new Browser((entry) => {
    const button = Object.assign(element("button", entry.name), { type: "button" });
    const isFolder = ["folder", "batch", "comparison"].includes(entry.kind);
    button.addEventListener("click", () => (isFolder ? go(entry.path) : dialog.close(entry.path)));
    return button;
  });
  picking.isOffered = (entry) => ["folder", ...kinds].includes(entry.kind);
  byId("picker-title").textContent = title;
  dialog.returnValue = "";
  dialog.showModal();
  const closed = new Promise((done) => dialog.addEventListener("close", done, { once: true }));
  await go(folder);
  await closed;
  return dialog.returnValue || null;
}
