// What every page has around it: the runs, the buttons that copy, and Quit.

import { isRunning, watchJobs } from "./jobs.js";
import { byId } from "./report/viewer.js";
import { ask } from "./server.js";

export function showRepeat({ command, python }) {
  byId("repeat-command").textContent = command;
  byId("repeat-python").textContent = python;
}

for (const button of document.querySelectorAll("[data-copies]")) {
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(byId(button.dataset.copies).textContent);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = "Copy"), 1500);
  });
}

byId("quit").addEventListener("click", async () => {
  if (isRunning() && !confirm("A run is under way. Cancel it and quit?")) return;
  await ask("quit", {}).catch(() => {});
  stopWatching();
  for (const part of document.body.children) part.hidden = part !== byId("farewell");
});

// A page that the browser has kept for its Back button is out of date.
addEventListener("pageshow", (event) => event.persisted && location.reload());

const stopWatching = watchJobs();
