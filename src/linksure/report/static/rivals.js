// The list of doubtful links, and one link beside its rivals: in a table and in the view.

const MOST_RIVALS = 4; // named at each end
const NEGLIGIBLE = 0.01; // a rival under this is named only if it is the likeliest

/** A link from spot A to spot B. Its rivals lead from A, or to B, and name further spots. */
class Contest {
  constructor(scene, link) {
    const { source, target, probability } = scene.links;
    Object.assign(this, { scene, link });
    const isNamed = (rival, rank) => rank === 0 || (rank < MOST_RIVALS && probability[rival] >= NEGLIGIBLE);
    this.from = scene.rivals(link, "source").filter(isNamed);
    this.into = scene.rivals(link, "target").filter(isNamed);
    this.links = [link, ...this.from, ...this.into];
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
  paint(pen, { x, y }) {
    const { source, target, probability } = this.scene.links;
    pen.font = "600 12px system-ui, sans-serif";
    pen.textAlign = "center";
    pen.textBaseline = "middle";
    for (const link of [...this.links].reverse()) {
      pen.strokeStyle = this.scene.colourOf(probability[link]);
      pen.lineWidth = link === this.link ? 4 : 1.5;
      pen.setLineDash(link === this.link ? [] : [6, 4]);
      pen.beginPath();
      pen.moveTo(x[source[link]], y[source[link]]);
      pen.lineTo(x[target[link]], y[target[link]]);
      pen.stroke();
    }
    pen.setLineDash([]);
    for (const link of [...this.from, ...this.into].reverse()) {
      const spot = this.from.includes(link) ? target[link] : source[link];
      const text = `${this.letter(spot)} ${chance(probability[link])}`;
      paintTag(pen, text, x[spot], y[spot], "#c9d1dc");
    }
    for (const spot of this.spots.slice(0, 2)) paintTag(pen, this.letter(spot), x[spot], y[spot], "#fff");
  }

  caption() {
    const link = `Link A → B, of probability ${chance(this.scene.links.probability[this.link])}.`;
    return this.links.length > 1 ? `${link} Its rivals are dashed.` : link;
  }
}

function paintTag(pen, text, x, y, fill) {
  const width = Math.max(pen.measureText(text).width + 8, 18);
  pen.fillStyle = fill;
  pen.beginPath();
  pen.roundRect(x - width / 2, y - 9, width, 18, 9);
  pen.fill();
  pen.fillStyle = "#000";
  pen.fillText(text, x, y + 1);
}

function swatched(scene, probability) {
  const swatch = element("i");
  swatch.style.background = scene.colourOf(probability);
  return [swatch, chance(probability)];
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
