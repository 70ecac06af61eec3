// Numbers as words, and elements that hold only text: a user's label is never read as markup.

const byId = (id) => document.getElementById(id);
const whole = (count) => count.toLocaleString("en-US");
const percent = (part, all) => `${(all ? (100 * part) / all : 0).toFixed(1)}%`;
const rounded = (value, digits) => String(Number(value.toPrecision(digits)));

/** Rounded down, so that a link never looks surer than it is. */
const chance = (probability) => (Math.floor(probability * 1000 + 1e-6) / 1000).toFixed(3);

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** Each cell is a text, or a list of texts and elements. */
function tableRow(cells, tag = "td") {
  return element("tr", ...cells.map((cell) => element(tag, ...[cell].flat())));
}
