// A form that starts a run. It keeps what was typed, and shows the command that it stands for.

import { showRepeat } from "./frame.js";
import { follow } from "./jobs.js";
import { ofBrowser } from "./memory.js";
import { byId } from "./report/viewer.js";
import { ask, oneAtATime, path, showMessage, wholePath } from "./server.js";

export class PlanForm {
  /** `further` gives the fields that are not the form's own. */
  constructor(form, further = () => ({})) {
    Object.assign(this, { form, further, kind: form.dataset.plan });
    this.key = `${this.kind} ${wholePath}`;
    this.refresh = oneAtATime(() => this.showCommand());
    this.draft = ofBrowser.get(this.key, {});
    this.controls().forEach((control) => this.restore(control));
    for (const details of form.querySelectorAll("details")) {
      details.open ||= [...details.querySelectorAll("input[type=text]")].some((input) => input.value);
    }
    form.addEventListener("input", () => this.changed());
    form.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.target.type !== "text") return;
      event.preventDefault(); // Enter ends the typing; only the button starts a run
      event.target.dispatchEvent(new Event("change", { bubbles: true }));
    });
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.start();
    });
  }

  controls() {
    return [...this.form.elements].filter((control) => control.name);
  }

  restore(control) {
    const kept = this.draft[control.name];
    if (kept === undefined) return;
    if (["checkbox", "radio"].includes(control.type)) control.checked = kept === control.value;
    else control.value = kept;
  }

  fields() {
    return { path, ...Object.fromEntries(new FormData(this.form)), ...this.further() };
  }

  changed() {
    const typed = new FormData(this.form);
    for (const { name } of this.controls().filter((control) => !control.matches(":disabled"))) {
      this.draft[name] = typed.get(name) ?? "";
    }
    ofBrowser.set(this.key, this.draft);
    showMessage(byId("problem"), "");
    this.refresh();
  }

  async showCommand() {
    const plan = await ask(`plan/${this.kind}`, this.fields()).catch(() => null);
    const waiting = "This appears once the form above is complete.";
    showRepeat(plan ?? { command: waiting, python: waiting });
    if (byId("output")) byId("output").textContent = plan?.output.split("/").at(-1) ?? "a new folder";
  }

  async start() {
    if (this.isStarting) return;
    this.isStarting = true;
    this.form.setAttribute("aria-busy", "true");
    try {
      follow(await ask(`run/${this.kind}`, this.fields()));
    } catch (error) {
      showMessage(byId("problem"), error.message);
      byId("problem").scrollIntoView({ block: "nearest" });
    }
    this.isStarting = false;
    this.form.removeAttribute("aria-busy");
  }
}
