// Talking to the server. Addresses are relative, and so carry the token.

import { byId, element } from "./report/viewer.js";

/** `path` names what the page is about, `whole` is its absolute path, and `data` is the page's own. */
export const { path, whole: wholePath, data } = JSON.parse(byId("about").textContent);

const GONE = "linksure has stopped. Every answer and every finished result is saved. Start it again to go on.";

/** The answer's JSON. A refusal is thrown, in words for the user. */
export async function ask(name, fields) {
  const sent = fields && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(fields) };
  const answer = await fetch(`api/${name}`, sent).then((response) => response.json()).catch(() => null);
  // A request also fails when its page is being left, which is no news.
  setTimeout(() => byId("farewell").hidden && showMessage(byId("gone"), answer ? "" : GONE), answer ? 0 : 800);
  if (!answer) throw new Error(GONE);
  if (answer.error) throw new Error(answer.error);
  return answer;
}

export function showMessage(place, words) {
  if (words && place.firstChild?.textContent !== words) place.replaceChildren(...worded(words));
  place.hidden = !words;
}

/** A message is in the words of the command line. If it names a flag, this adds the field for it. */
export function worded(words) {
  const flags = [...words.matchAll(/ --([a-z-]+)/g)].map(([, flag]) => flag.replaceAll("-", "_"));
  const control = flags.map((name) => document.querySelector(`label > [name="${name}"]`)).find(Boolean);
  const label = control && (control.parentElement.querySelector("span") ?? control.parentElement);
  return label ? [words, element("b", ` On this page, that is “${label.textContent.trim()}”.`)] : [words];
}

export const addressOf = (page, query) => `${page}?${new URLSearchParams(query)}`;

/** Runs `work` one at a time. Calls that come meanwhile cause one more run, which they await. */
export function oneAtATime(work) {
  let [running, waiting] = [Promise.resolve(), null];
  return () => {
    waiting ??= running.then(() => {
      [running, waiting] = [work().catch(console.error), null];
      return running;
    });
    return waiting;
  };
}
