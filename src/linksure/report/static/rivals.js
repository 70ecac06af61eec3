// The list of doubtful links, and one link beside its rivals: in a table and in the view.

const MOST_RIVALS = 4; // named at each end
const NEGLIGIBLE = 0.01; // a rival under this is named only if it is the likeliest
const RING = 14; // pixels of the screen
const RIVAL_COLOUR = "#8fe3f0";

/** A link from spot A to spot B. Its rivals lead from A, or to B, and name further spots. */
class Contest {
  constructor(scene, link, rivals = null) {
    const { source, target, probability } = scene.links;
    Object.assign(this, { scene, link });
    const isNamed = (rival, rank) => rank === 0 || (rank < MOST_RIVALS && probability[rival] >= NEGLIGIBLE);
    rivals ??= ["source", "target"].flatMap((end) => scene.rivals(link, end).filter(isNamed));
    this.from = rivals.filter((rival) => source[rival] === source[link]);
    this.into = rivals.filter((rival) => target[rival] === target[link]);
    this.links = [link, ...rivals];
    this.spots = [...new Set(this.links.flatMap((each) => [source[each], target[each]]))];
  }

  letter(spot) {
    return String.fromCharCode(65 + this.spots.indexOf(spot));
  }

  describe() {
    const { links, spots } = this.scene;
    const [a, b] = this.spots;
    const rest = (rivals, unlinked) =>
      [this.link, ...rivals].reduce((left, each) => left - links.probability[each], 1 - unlinked);
    return [
      element("h3", `What follows A (frame ${spots.frame[a]})?`),
      this.table(this.from, "target", ["track ends", spots.ends[a]], rest(this.from, spots.ends[a])),
      element("h3", `What precedes B (frame ${spots.frame[b]})?`),
      this.table(this.into, "source", ["track starts", spots.starts[b]], rest(this.into, spots.starts[b])),
    ];
  }

  table(rivals, end, [noLink, unlinked], rest) {
    const { scene } = this;
    const rows = [this.link, ...rivals].map((link) => {
      const spot = scene.links[end][link];
      const name = `${this.letter(spot)}, frame ${scene.spots.frame[spot]}`;
      return tableRow([name, scene.stepLength(link), swatched(scene, scene.links.probability[link])]);
    });
    rows[0].setAttribute("aria-current", "true");
    if (rest >= 0.002) rows.push(tableRow(["other spots", "", chance(rest)]));
    rows.push(tableRow([noLink, "", chance(unlinked)]));
    const heading = tableRow(["Spot", `Step (${scene.axes[0].unit})`, "Probability"], "th");
    const table = element("table", element("thead", heading), element("tbody", ...rows));
    table.className = "choices";
    return table;
  }

  /** The link is solid and its rivals are dashed. */
  paintLinks(pen, { x, y }) {
    const { source, target, probability } = this.scene.links;
    for (const link of [...this.links].reverse()) {
      pen.strokeStyle = this.scene.colourOf(probability[link]);
      pen.lineWidth = link === this.link ? 4 : 2;
      pen.setLineDash(link === this.link ? [] : [6, 4]);
      pen.beginPath();
      pen.moveTo(x[source[link]], y[source[link]]);
      pen.lineTo(x[target[link]], y[target[link]]);
      pen.stroke();
    }
    pen.setLineDash([]);
  }

  /** Each spot with its name: A, B, and then the far end of each rival. */
  tags() {
    const { source, target } = this.scene.links;
    const farEnd = (link) => (this.from.includes(link) ? target[link] : source[link]);
    const rivals = this.links.slice(1).map((link) => [farEnd(link), this.rivalTag(link, farEnd(link))]);
    return [[this.spots[0], "A"], [this.spots[1], "B"], ...rivals];
  }

  rivalTag(link, spot) {
    return `${this.letter(spot)} ${chance(this.scene.links.probability[link])}`;
  }

  /** Names stand beside their spots, so that the movie shows. Those of other frames are dark. */
  paintTags(pen, { x, y }, step, { alone = false } = {}) {
    const taken = this.spots.map((spot) => [x[spot], y[spot], 8]);
    const middle = [0, 1].map((side) => taken.reduce((sum, at) => sum + at[side], 0) / taken.length);
    pen.font = "600 13px system-ui, sans-serif";
    this.tags().forEach(([spot, text], rank) => {
      const isNow = step === null || this.scene.spots.step[spot] === step;
      const half = Math.max(pen.measureText(text).width / 2 + 5, 10);
      const place = freePlace([x[spot], y[spot]], half, middle, taken);
      taken.push([...place, half]);
      if (alone && !isNow) return;
      paintTag(pen, text, [x[spot], y[spot]], place, half, rank < 2 ? "#fff" : RIVAL_COLOUR, isNow);
    });
  }

  caption() {
    const link = `Link A → B, of probability ${chance(this.scene.links.probability[this.link])}.`;
    return this.links.length > 1 ? `${link} Its rivals are dashed.` : link;
  }
}

/** Away from the middle if there is room, or else as little turned from there as will do. */
function freePlace([x, y], half, middle, taken) {
  const outward = Math.atan2(y - middle[1], x - middle[0]);
  const places = [RING, RING + 24, RING + 48].flatMap((away) => [0, 1, -1, 2, -2, 3, -3, 4].map((eighths) => {
    const angle = outward + (eighths * Math.PI) / 4;
    return [x + (away + 8 + half) * Math.cos(angle), y + (away + 18) * Math.sin(angle)];
  }));
  const isFree = ([u, v]) => taken.every((at) => Math.abs(at[0] - u) > at[2] + half || Math.abs(at[1] - v) > 20);
  return places.find(isFree) ?? places[0];
}

function paintTag(pen, text, spot, [x, y], half, colour, ringed) {
  const angle = Math.atan2(y - spot[1], x - spot[0]);
  const radius = ringed ? RING : 3;
  pen.beginPath();
  pen.arc(...spot, radius, angle, angle + 2 * Math.PI);
  pen.lineTo(x, y);
  for (const [style, width] of [["#000a", 4], [colour, ringed ? 2 : 1]]) {
    Object.assign(pen, { strokeStyle: style, lineWidth: width }).stroke();
  }
  pen.beginPath();
  pen.roundRect(x - half, y - 10, 2 * half, 20, 10);
  Object.assign(pen, { fillStyle: ringed ? colour : "#1c2430" }).fill();
  pen.stroke();
  Object.assign(pen, { fillStyle: ringed ? "#000" : colour, textAlign: "center", textBaseline: "middle" }).fillText(text, x, y + 1);
}

function swatched(scene, probability) {
  const swatch = element("i");
  swatch.style.background = scene.colourOf(probability);
  return [swatch, chance(probability)];
}

/** The list beside the view, and under it the tables of the link that is chosen. */
function connectDoubtful(viewer) {
  const rows = listDoubtful(viewer.scene, (link) => viewer.choose(link));
  viewer.canvas.addEventListener("choose", ({ detail: link }) => {
    byId("rivals").replaceChildren(...(viewer.contest?.describe() ?? []));
    byId("rivals").hidden = link === null;
    byId("hint").hidden = link !== null;
    for (const row of rows) row.setAttribute("aria-current", row.dataset.link === String(link));
    revealCurrentRow();
  });
}

function listDoubtful(scene, choose) {
  const { source, target, probability } = scene.links;
  const rows = scene.listed.map((link) => {
    const frames = `${scene.spots.frame[source[link]]} → ${scene.spots.frame[target[link]]}`;
    const track = scene.label("particle", target[link]);
    const row = tableRow([swatched(scene, probability[link]), frames, track]);
    row.tabIndex = 0;
    row.dataset.link = link;
    row.addEventListener("click", () => choose(link));
    row.addEventListener("keydown", (event) => event.key === "Enter" && choose(link));
    return row;
  });
  byId("doubtful")?.append(...rows);
  return rows;
}

/** The rivals take room from the list, which may hide the row that was chosen. */
function revealCurrentRow() {
  const row = document.querySelector('#doubtful [aria-current="true"]');
  if (!row) return;
  const list = row.closest(".scrolls");
  const below = row.getBoundingClientRect().bottom - list.getBoundingClientRect().bottom;
  list.scrollTop += Math.max(below + row.offsetHeight, 0);
}
