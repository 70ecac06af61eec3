// Before tracking: a frame with its spots, the options, and the outlines of cells.

import { pickFile } from "../browsing.js";
import { ofBrowser, ofTab } from "../memory.js";
import { Outliner } from "../outlining.js";
import { PlanForm } from "../plans.js";
import { byId, element, paintSpots, rounded, Viewer, whole } from "../report/viewer.js";
import { sceneOf, withAddresses } from "../scenes.js";
import { addressOf, ask, oneAtATime, path, showMessage, wholePath, worded } from "../server.js";

const READING = ["shown", "channel", "invert", "columns", "mask", "mask_pixel_size"];

const form = byId("options");
const outlines = ofBrowser.get(`outlines ${wholePath}`, []);
const plan = new PlanForm(form, () => ({ outlines }));
let [viewer, outliner, input] = [null, null, null];

/** A movie's spots are found a frame at a time, as it is shown. */
class Preview extends Viewer {
  async showStep(step) {
    await super.showStep(step);
    if (viewer) await findSpots();
  }

  paintScene(pen) {
    super.paintScene(pen);
    if (!form.elements.mask?.value) outliner?.paint(pen);
  }

  markSpots(pen, sight, step) {
    const radius = this.scene.film ? Math.min(Math.max(3 * this.camera.zoom, 3), 16) : undefined;
    paintSpots(pen, sight, step !== null, { colour: "#ffb000", radius });
  }

  choose() {}

  reset() {
    this.frameContest();
  }
}

const findSpots = oneAtATime(async () => {
  const [asked, step] = [input, viewer.state.step];
  if (!asked.view.film) return;
  if (step === null) {
    byId("found").textContent = "The brightest value of each pixel, over the movie";
    return viewer.load(await sceneOf(asked.view));
  }
  if (!asked.hasSpots) byId("found").textContent = "Looking for spots… The very first time, this takes up to a minute.";
  try {
    const { view, warnings } = await ask("spots", { ...plan.fields(), outlines: [], frame: step });
    const scene = await sceneOf({ ...view, film: asked.view.film, outlines: asked.view.outlines });
    if (asked !== input) return;
    asked.hasSpots = true;
    viewer.load(scene);
    byId("found").textContent = `${whole(scene.spotCount)} ${scene.spotCount === 1 ? "spot" : "spots"} found in frame ${step}`;
    showWarnings([...asked.warnings, ...warnings]);
    document.body.dataset.ready = "true";
  } catch (error) {
    byId("found").textContent = "";
    showMessage(byId("unread"), error.message);
  }
});

const read = oneAtATime(async () => {
  delete document.body.dataset.ready;
  try {
    const fields = { channel: plan.draft.channel, ...plan.fields(), outlines: [] };
    const latest = await ask("preview", fields);
    latest.view.film = withAddresses(latest.view.film);
    const scene = await sceneOf(latest.view);
    const isAlike = String(input?.view.film?.size) === String(scene.film?.size) && input?.summary === latest.summary;
    input = latest;
    showInput();
    showScene(scene, isAlike);
  } catch (error) {
    showMessage(byId("unread"), error.message);
    byId("summary").textContent = "";
    byId("preview").hidden = true;
    if (error.message.includes("--columns")) askForColumns();
  }
  plan.refresh();
});

function askForColumns() {
  const field = offer("columns-field", true);
  if (field.closest("details")) byId("question").after(field);
  byId("question").textContent = "Which columns are which?";
  form.elements.columns.focus();
}

function showScene(scene, isAlike) {
  byId("preview").hidden = !scene.frames.length;
  if (!scene.frames.length) return;
  const step = isAlike ? viewer?.state.step : scene.film ? Math.floor(scene.frames.length / 2) : null;
  if (viewer) viewer.load(scene);
  else outliner = new Outliner((viewer = new Preview(scene)), outlines, showOutlines);
  if (!isAlike) viewer.frameContest();
  viewer.showStep(step ?? null);
  if (!scene.film) document.body.dataset.ready = "true";
  showOutlines();
}

/** A field that is hidden is not sent. */
function offer(id, isOffered) {
  return Object.assign(byId(id) ?? {}, { hidden: !isOffered, disabled: !isOffered });
}

function showInput() {
  const { channels, channel, view, is_physical: isPhysical } = input;
  showMessage(byId("unread"), input.problem);
  showWarnings(input.warnings);
  byId("summary").textContent = input.summary;
  byId("found").textContent = "";
  if (!byId("to-sheet")) byId("question").textContent = view.film ? "Are the right spots marked?" : "Are these your spots?";
  if (byId("alone")) byId("alone").href = addressOf("setup", { path: form.elements.shown.value });
  byId("range-unit").textContent = input.unit;
  offer("channel-field", channels.length);
  form.elements.channel.replaceChildren(...channels.map((name) => new Option(name || "Each by itself", name, false, name === channel)));
  offer("invert-field", view.film);
  offer("columns-field", !view.film);
  offer("assess-field", input.has_tracks);
  offer("pixel-size-field", !isPhysical);
  offer("mask-pixel-size-field", isPhysical && form.elements.mask?.value);
  for (const name of ["pixel_size", "frame_interval"]) {
    form.elements[name].placeholder = input[name] ? `${rounded(input[name], 4)} in the file` : "not in the file";
  }
}

function showWarnings(warnings) {
  byId("warnings").replaceChildren(...warnings.map((words) => {
    return Object.assign(element("p", ...worded(`Warning: ${words}`)), { className: "warning" });
  }));
}

function removable(words, remove) {
  const button = Object.assign(element("button", "Remove"), { type: "button", className: "small", ariaLabel: `Remove ${words}` });
  button.addEventListener("click", () => {
    remove();
    byId("draw").focus();
  });
  return element("li", element("span", words), button);
}

function showOutlines() {
  if (!byId("draw")) return;
  const mask = form.elements.mask.value;
  const items = mask
    ? [removable(mask.split("/").at(-1), () => setMask(""))]
    : outlines.map((_, index) => removable(`Cell ${index + 1}`, () => outliner.remove(index)));
  byId("outlines").replaceChildren(...items);
  byId("no-outlines").hidden = items.length > 0 || outliner?.isDrawing;
  const wasDrawing = byId("draw").ariaPressed === "true";
  byId("draw").ariaPressed = String(Boolean(outliner?.isDrawing));
  byId("draw").textContent = outliner?.isDrawing ? "Close the outline" : "Draw an outline";
  byId("draw").disabled = Boolean(mask) || !outliner;
  byId("drawing").hidden = !outliner?.isDrawing;
  if (wasDrawing && !outliner.isDrawing) byId("draw").focus();
  ofBrowser.set(`outlines ${wholePath}`, outlines);
  plan.refresh();
}

function setMask(mask) {
  form.elements.mask.value = mask;
  plan.changed();
  showOutlines();
  read();
}

byId("draw")?.addEventListener("click", () => (outliner.isDrawing ? outliner.end() : outliner.begin()));
byId("pick-mask")?.addEventListener("click", async () => {
  const folder = path.split("/").slice(0, -1).join("/");
  const mask = await pickFile("Choose ImageJ's ROIs, or a mask image", folder, ["outlines", "movie"]);
  if (mask) setMask(mask);
});

// From a row of a sheet, this page only draws that row's outlines.
byId("to-sheet")?.addEventListener("click", async () => {
  if (outliner?.isDrawing) outliner.end();
  try {
    ofTab.set("drawn", { ...ofTab.get("drawn", {}), saved: await ask("outlines", plan.fields()) });
    location.assign(byId("to-sheet").dataset.address);
  } catch (error) {
    showMessage(byId("problem"), error.message);
  }
});

form.addEventListener("submit", () => outliner?.isDrawing && outliner.end(), { capture: true });
form.addEventListener("change", ({ target }) => READING.includes(target.name) && read());
showOutlines();
read();
