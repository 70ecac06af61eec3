// Settling links by eye. One key answers, and the next link appears once that answer is on disk.

import { Closeup } from "../closeup.js";
import { showRepeat } from "../frame.js";
import { noteOpened, ofTab } from "../memory.js";
import { byId, element, swatched, whole } from "../report/viewer.js";
import { sceneOf, withAddresses } from "../scenes.js";
import { addressOf, ask, path, showMessage, wholePath } from "../server.js";

const GLANCE = 200; // milliseconds; who answers sooner has not looked
const tenths = (value) => value.toLocaleString("en-US", { minimumFractionDigits: 1, maximumFractionDigits: 1 });
const framesOf = ({ frames: [first, last] }) => `frame ${first} → ${last}`;

/** What this tab has done, in order: Undo goes back through it, and never into another tab's answers. */
let { spots, done, showing } = ofTab.get(`review ${wholePath}`, { spots: "", done: [], showing: null });
let [viewer, state, isBusy] = [null, null, false];

const skipped = (steps) => steps.filter((step) => step.kind === "skip").map((step) => step.link);
const remember = () => ofTab.set(`review ${wholePath}`, { spots, done, showing });

/** Asks the server, and shows what comes back. Keys that are pressed meanwhile count for nothing. */
async function go(request, { steps = done, show = null, said = "", ...fields } = {}) {
  if (isBusy) return;
  isBusy = true;
  document.body.dataset.ready = "false";
  const next = (name, more) => ask(name, { path, spots, ...more });
  try {
    const earlier = state;
    const latest = await next(request, { ...fields, skipped: skipped(steps), show: show ? [show] : [] });
    done = steps;
    showMessage(byId("problem"), "");
    await showState(latest);
    showChange(said, request === "answer" && earlier);
  } catch (error) {
    showMessage(byId("problem"), error.message);
    showChange("");
    if (request === "answer") await next("review", { skipped: skipped(done) }).then(showState, () => {});
  }
  isBusy = false;
  byId("waiting").hidden = true;
  document.body.dataset.ready = "true";
  tryOut(state);
}

/** While the user looks, the server works out the likeliest answers, which then take no time. */
async function tryOut(asked) {
  await new Promise((resume) => setTimeout(resume, GLANCE));
  if (state !== asked || asked?.question?.confirmed !== null) return;
  const rivals = viewer.contest.links.slice(1, 3).map((rival) => ({ confirm: [rowsOf(rival)] }));
  for (const fields of [{ confirm: [showing] }, { reject: [showing] }, ...rivals]) {
    if (state !== asked || isBusy) return;
    const { question } = await ask("try", { path, spots, skipped: skipped(done), ...fields }).catch(() => ({}));
    const film = withAddresses(question?.view.film);
    if (film) question.ends.forEach((frame) => (new Image().src = film.frames[frame])); // for the browser's cache
  }
}

function answer(kind, link, said) {
  if (state?.question?.confirmed === null) go("answer", { [kind]: [link], steps: [...done, { kind, link, on: showing }], said });
}

function takeRival(number) {
  const rival = viewer?.contest?.links[number];
  if (rival !== undefined) answer("confirm", rowsOf(rival), `Saved: rival ${number} is right.`);
}

function skip() {
  if (showing) go("review", { steps: [...done, { kind: "skip", link: showing, on: showing }], said: "Skipped." });
}

function undo() {
  const last = done.at(-1);
  if (!last) return showChange("There is nothing to undo in this tab. Earlier answers are listed below.");
  const fields = { steps: done.slice(0, -1), show: last.on };
  if (last.kind === "skip") go("review", { ...fields, said: "Here is the link that you skipped." });
  else go("answer", { ...fields, [`un${last.kind}`]: [last.link], said: "Saved: the answer is taken back." });
}

function takeBack({ link, confirmed }) {
  const steps = done.filter((step) => String(step.link) !== String(link));
  go("answer", { [confirmed ? "unconfirm" : "unreject"]: [link], steps, show: link, said: "Saved: the answer is taken back." });
}

function rowsOf(link) {
  const { links, spots } = viewer.scene;
  return [spots.row[links.source[link]], spots.row[links.target[link]]];
}

async function showState(latest) {
  if (spots !== latest.spots) [spots, done] = [latest.spots, []];
  const { question } = (state = latest);
  showing = question?.link ?? null;
  remember();
  byId("expected").textContent = tenths(state.expected_wrong);
  byId("of-links").textContent = `of ${whole(state.links)} links`;
  byId("answered").textContent = whole(state.answered);
  byId("doubtful-count").textContent = whole(state.doubtful);
  for (const button of document.querySelectorAll("[data-undo]")) button.ariaDisabled = String(!done.length);
  showLists();
  showRepeat(state.repeat);
  byId("waiting").hidden = true;
  byId("answering").hidden = byId("lists").hidden = false;
  for (const part of document.querySelectorAll("[data-asking]")) part.hidden = !question;
  for (const part of document.querySelectorAll("[data-open]")) part.hidden = question?.confirmed !== null;
  byId("finished").hidden = Boolean(question);
  byId("unskip").hidden = !skipped(done).length;
  byId("why-finished").textContent = state.doubtful ? "You have answered or skipped every doubtful link." : "No doubtful link is left.";
  if (!question) return viewer?.pause();

  const scene = await sceneOf(question.view);
  if (!viewer) {
    viewer = new Closeup(scene);
    viewer.canvas.addEventListener("choose", ({ detail: link }) => go("review", { show: rowsOf(link) }));
  }
  const shown = viewer.ask(scene, question);
  showQuestion(question);
  await shown;
}

function showQuestion({ confirmed, note }) {
  const { contest, scene } = viewer;
  const { probability, source, target } = scene.links;
  const frameOf = (spot) => scene.spots.frame[spot];
  const gap = frameOf(contest.spots[1]) - frameOf(contest.spots[0]) - 1;
  const step = `${scene.stepLength(contest.link)} ${scene.axes[0].unit}`;
  byId("step").textContent = `A step of ${step}${gap ? `, unseen for ${gap} ${gap === 1 ? "frame" : "frames"}` : ""}.`;
  // Over a gap, the same particle may have a spot in between, and then this link is wrong.
  byId("question").textContent = gap ? "Does A next show up as B?" : "Are A and B the same particle?";
  byId("yes").textContent = gap ? "Yes, with no spot between" : "Yes, the same";
  byId("no").textContent = gap ? "No" : "No, not the same";
  byId("yes-chance").replaceChildren(...swatched(scene, probability[contest.link]));
  showMessage(byId("settled"), confirmed === null ? "" : `You have ${confirmed ? "confirmed" : "rejected"} this link. Press S to go on.`);
  showMessage(byId("movie-note"), note || (scene.film ? "" : "There is no movie behind this result, so you see only its spots and tracks."));
  byId("rival-choices").replaceChildren(...contest.links.slice(1).map((rival, index) => {
    const isFrom = contest.from.includes(rival);
    const words = isFrom ? `A goes to ${index + 1}` : `B comes from ${index + 1}`;
    const frame = element("small", ` in frame\u00a0${frameOf((isFrom ? target : source)[rival])}`);
    const button = element("button", element("kbd", index + 1), element("span", words, frame), element("span", ...swatched(scene, probability[rival])));
    button.className = "rival";
    button.addEventListener("click", () => takeRival(index + 1));
    return button;
  }));
}

function showLists() {
  const item = (words, action, act) => {
    const button = Object.assign(element("button", action), { className: "small", ariaLabel: `${action}: ${words}` });
    button.addEventListener("click", () => {
      act();
      scrollTo(0, 0);
    });
    return element("li", element("span", words), button);
  };
  byId("upcoming").replaceChildren(...state.upcoming.map((each) => {
    return item(`${framesOf(each)}, probability ${each.probability.toFixed(2)}`, "Show", () => go("review", { show: each.link }));
  }));
  byId("answers").replaceChildren(...[...state.answers].reverse().map((each) => {
    return item(`${each.confirmed ? "Confirmed" : "Rejected"}: ${framesOf(each)}, rows ${each.link.join(" and ")}`, "Take back", () => takeBack(each));
  }));
}

function showChange(said, earlier) {
  const change = earlier ? ` Expected wrong links: ${tenths(earlier.expected_wrong)} → ${tenths(state.expected_wrong)}.` : "";
  byId("said").textContent = said + change;
}

const KEYS = {
  y: () => answer("confirm", showing, "Saved: the link is right."),
  n: () => answer("reject", showing, "Saved: the link is wrong."),
  s: skip,
  u: undo,
  p: () => byId("play").click(),
  h: () => viewer?.change({ isBare: !viewer.state.isBare }),
  arrowleft: () => viewer?.nudge(-1),
  arrowright: () => viewer?.nudge(1),
};

for (const button of document.querySelectorAll("[data-key]")) button.addEventListener("click", KEYS[button.dataset.key]);
byId("unskip").addEventListener("click", () => go("review", { steps: done.filter((step) => step.kind !== "skip") }));

document.addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  if (event.defaultPrevented || event.target.matches(key.startsWith("arrow") ? "input, select" : "select")) return;
  if (event.ctrlKey || event.metaKey || event.altKey) return key === "z" && !event.shiftKey && !event.repeat && undo();
  if (event.repeat && !key.startsWith("arrow")) return; // a key that is held answers once
  if (/^[1-9]$/.test(key)) takeRival(Number(key));
  else KEYS[key]?.();
});

addEventListener("pagehide", () => {
  navigator.sendBeacon("api/leave", new Blob([JSON.stringify({ path })], { type: "application/json" }));
});

const linked = new URLSearchParams(location.search).get("link")?.split(":").map(Number);
if (linked) history.replaceState(null, "", addressOf("review", { path }));
noteOpened(wholePath);
go("review", { first: true, show: linked ?? showing });
