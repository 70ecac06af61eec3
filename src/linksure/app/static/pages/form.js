// A page that is one form, and perhaps the charts of its last run.

import { PlanForm } from "../plans.js";
import { connectSaving, drawCharts } from "../report/viewer.js";
import { data } from "../server.js";

await new PlanForm(document.querySelector("[data-plan]")).refresh();
if (data?.figures) {
  await drawCharts(data.figures);
  connectSaving(data.figures);
}
document.body.dataset.ready = "true";
