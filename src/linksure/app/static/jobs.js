// The runs, at the top of every page: progress and Cancel, and then their errors and warnings.

import { ofBrowser, ofTab } from "./memory.js";
import { byId, element } from "./report/viewer.js";
import { ask, worded } from "./server.js";

const [BUSY_INTERVAL, IDLE_INTERVAL] = [300, 2500]; // milliseconds
const ENDINGS = { done: "has finished", failed: "did not work", cancelled: "was cancelled. Nothing is lost" };
const MOST_SEEN = 200;
const cards = new Map();
let [jobs, timer, isStopped] = [[], null, false];

export const isRunning = () => jobs.some((job) => job.state === "running");

/** When this run is done, this page gives way to its outcome: after a reload too. */
export function follow(job) {
  ofTab.set("followed", { id: job.id, from: location.href });
  show([...jobs, job]);
  cards.get(job.id).focus();
  scrollTo(0, 0);
  poll();
}

/** Returns what ends the watching. */
export function watchJobs() {
  poll();
  return () => (isStopped = true);
}

async function poll() {
  if (isStopped) return;
  show((await ask("jobs").catch(() => ({ jobs: [] }))).jobs);
  clearTimeout(timer);
  timer = setTimeout(poll, isRunning() ? BUSY_INTERVAL : IDLE_INTERVAL);
}

function show(latest) {
  if (isStopped) return;
  jobs = latest;
  const followed = ofTab.get("followed", {});
  const own = jobs.find((job) => job.id === followed.id && followed.from === location.href);
  for (const button of document.querySelectorAll("[data-starts]")) button.disabled = own?.state === "running";
  if (own?.state === "done") {
    ofTab.set("followed", {});
    isStopped = true;
    return location.assign(own.outcome);
  }
  for (const [id, card] of cards) {
    if (!jobs.some((job) => job.id === id)) cards.delete(id) && card.remove();
  }
  jobs.forEach(showJob);
}

/** On the page of its outcome, a run that is done shows only the warnings that the page lacks. */
function showJob(job) {
  const isHere = job.state === "done" && job.outcome === location.pathname + location.search;
  const isNews = (line) => !isHere || !document.querySelector("main").textContent.includes(line.replace(/^\w+: /, ""));
  let card = cards.get(job.id);
  if (card?.dataset.state !== job.state) {
    if (isHere && card) return location.reload();
    const [lines, seen] = [[...job.errors, ...job.warnings].filter(isNews), ofBrowser.get("seen", [])];
    if (seen.includes(job.id)) return;
    if (isHere && !lines.length) return ofBrowser.set("seen", [job.id, ...seen].slice(0, MOST_SEEN));
    const made = job.state === "running" ? runningCard(job) : endedCard(job, lines, isHere);
    const hadFocus = card?.contains(document.activeElement);
    card ? card.replaceWith(made) : byId("jobs").append(made);
    cards.set(job.id, (card = made));
    card.dataset.state = job.state;
    card.tabIndex = -1;
    if (hadFocus) card.focus();
  }
  if (job.state === "running") showProgress(card, job);
}

function button(words, request, job) {
  const made = element("button", words);
  made.addEventListener("click", async () => show((await ask(request, { id: job.id })).jobs));
  return made;
}

function runningCard(job) {
  const bar = element("progress");
  bar.setAttribute("aria-label", job.title);
  const head = element("header", element("b", job.title), element("span"), bar, element("time"), button("Cancel", "cancel", job));
  return element("article", head, element("div"));
}

function showProgress(card, { stage, share, seconds, note, warnings }) {
  card.querySelector("span").textContent = `${stage}…`;
  card.querySelector("time").textContent = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
  const bar = card.querySelector("progress");
  share === null ? bar.removeAttribute("value") : (bar.value = share);
  card.querySelector("div").replaceChildren(...[note, ...warnings].filter(Boolean).map((line) => element("p", line)));
}

function endedCard(job, lines, isHere) {
  const open = job.state === "done" && !isHere ? [Object.assign(element("a", "Open it"), { href: job.outcome })] : [];
  const head = element("header", element("b", `${job.title} ${ENDINGS[job.state]}.`), element("span", ...open), button("Close", "dismiss", job));
  const card = element("article", head, element("div", ...lines.map((line) => element("p", ...worded(line)))));
  card.setAttribute("role", "alert");
  return card;
}
