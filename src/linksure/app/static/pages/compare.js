// The sheet of a comparison, as a table to edit. Its paths start from the folder `data.base`.

import { pickFile } from "../browsing.js";
import { ofBrowser, ofTab } from "../memory.js";
import { PlanForm } from "../plans.js";
import { byId, element } from "../report/viewer.js";
import { addressOf, data, path, wholePath } from "../server.js";

const COLUMNS = ["file", "condition", "replicate", "mask", "pixel_size", "frame_interval"];
const blank = () => Object.fromEntries(COLUMNS.map((name) => [name, ""]));

// Edits are kept until the sheet on disk changes. Files that a folder has gained are added to them.
const kept = ofBrowser.get(`sheet ${wholePath}`, null);
const isKept = kept && (data.is_folder || JSON.stringify(kept.from) === JSON.stringify(data.rows));
const gained = isKept ? data.rows.filter((row) => !kept.from.some(({ file }) => file === row.file)) : data.rows;
let rows = structuredClone([...(isKept ? kept.rows : []), ...gained]);
const plan = new PlanForm(byId("options"), () => ({ rows }));

function changed() {
  ofBrowser.set(`sheet ${wholePath}`, { from: data.rows, rows });
  const distinct = (name) => [...new Set(rows.map((row) => row[name].trim()).filter(Boolean))];
  const [conditions, replicates] = [distinct("condition"), distinct("replicate").length || 1];
  const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
  byId("counts").textContent = [counted(distinct("file").length, "file"), counted(conditions.length, "condition"), counted(replicates, "replicate")].join(", ");
  const menu = byId("reference");
  const chosen = plan.draft.reference ?? menu.dataset.last;
  menu.replaceChildren(...conditions.map((name) => new Option(name, name, false, name === chosen)));
  plan.refresh();
}

/** From a path that starts at the app's folder to one that starts at the sheet's. */
function fromBase(picked) {
  const [own, base] = [picked.split("/"), data.base ? data.base.split("/") : []];
  while (base.length && own[0] === base[0]) [own, base].forEach((parts) => parts.shift());
  return [...base.map(() => ".."), ...own].join("/");
}

const fromRoot = (typed) => (!data.base || /^([/\\]|\w:)/.test(typed) ? typed : `${data.base}/${typed}`);
const cellAt = (index, name) => byId("rows").rows[index]?.querySelector(`[data-column=${name}]`);

function smallButton(words, label, act) {
  const button = Object.assign(element("button", words), { type: "button", className: "small", ariaLabel: label, title: label });
  button.addEventListener("click", act);
  return button;
}

function showRows() {
  byId("rows").replaceChildren(...rows.map((row, index) => {
    const place = `row ${index + 2}`; // as a spreadsheet and the messages count
    const cells = COLUMNS.map((name) => {
      const input = Object.assign(element("input"), { type: "text", value: row[name], ariaLabel: `${name.replace("_", " ")}, ${place}` });
      Object.assign(input.dataset, { column: name, index });
      if (name === "condition") input.placeholder = index ? "" : "such as control";
      return element("td", element("div", input));
    });
    cells[3].firstChild.append(
      smallButton("Choose", `Choose the mask of ${place}`, () => chooseMask(index)),
      smallButton("Draw", `Draw the outlines of ${place}`, () => draw(index)),
    );
    return element("tr", element("th", index + 2), ...cells, element("td", smallButton("×", `Remove ${place}`, () => remove(index))));
  }));
  for (const input of byId("rows").querySelectorAll("input")) input.scrollLeft = input.scrollWidth; // a path's end says most
  changed();
}

function remove(index) {
  rows.splice(index, 1);
  showRows();
  (cellAt(Math.min(index, rows.length - 1), "file") ?? byId("add")).focus();
}

async function chooseMask(index) {
  const mask = await pickFile("Choose ImageJ's ROIs, or a mask image", data.base, ["outlines", "movie"]);
  if (mask) rows[index].mask = cellAt(index, "mask").value = fromBase(mask);
  changed();
}

function draw(index) {
  ofTab.set("drawn", { sheet: wholePath, index, file: rows[index].file });
  location.assign(addressOf("setup", { path: fromRoot(rows[index].file), sheet: path || "." }));
}

function takeDrawing() {
  const { sheet, index, file, saved } = ofTab.get("drawn", {});
  if (!saved || sheet !== wholePath || rows[index]?.file !== file) return;
  rows[index].mask = saved.mask ? fromBase(saved.mask) : "";
  if (saved.pixel_size) rows[index].pixel_size = String(saved.pixel_size);
  ofTab.set("drawn", {});
}

byId("rows").addEventListener("input", ({ target: { dataset, value } }) => {
  rows[dataset.index][dataset.column] = value;
  changed();
});

// As in a spreadsheet: Enter and the arrows change the row, and Ctrl+D copies the cell above.
byId("rows").addEventListener("keydown", (event) => {
  const { column, index } = event.target.dataset;
  if (!column) return;
  const isFill = (event.ctrlKey || event.metaKey) && event.key === "d";
  const way = isFill ? 1 : { Enter: 1, ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!way) return;
  event.preventDefault();
  if (isFill && index > 0) rows[index][column] = event.target.value = rows[index - 1][column];
  if (isFill) changed();
  cellAt(Number(index) + way, column)?.select();
  cellAt(Number(index) + way, column)?.focus();
});

byId("rows").addEventListener("paste", (event) => {
  const { column, index } = event.target.dataset;
  const text = event.clipboardData.getData("text").replace(/[\r\n]+$/, "");
  if (!column || !/[\t\n]/.test(text)) return;
  event.preventDefault();
  text.split(/\r?\n/).forEach((line, down) => {
    const row = (rows[Number(index) + down] ??= blank());
    const names = COLUMNS.slice(COLUMNS.indexOf(column));
    line.split("\t").slice(0, names.length).forEach((cell, across) => (row[names[across]] = cell));
  });
  showRows();
  cellAt(index, column).focus();
});

byId("add").addEventListener("click", async () => {
  const file = await pickFile("Choose a movie, a table or a result", data.base, ["movie", "table", "result", "batch"]);
  if (!file) return;
  rows.push({ ...blank(), file: fromBase(file) });
  showRows();
  cellAt(rows.length - 1, "condition").focus();
});

byId("start-again").addEventListener("click", () => {
  if (!confirm("Drop your changes to this table?")) return;
  rows = structuredClone(data.rows);
  showRows();
});

takeDrawing();
showRows();
document.body.dataset.ready = "true";
