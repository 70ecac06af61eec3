// The list of doubtful links, and one link beside its rivals: in a table and in the view.

const MOST_RIVALS = 5; // named at each end

/** A link from spot A to spot B. Its rivals lead from A, or to B, and name further spots. */
class Contest {
  constructor(scene, link) {
    const { source, target } = scene.links;
    Object.assign(this, { scene, link });
    this.from = scene.rivals(link, "source").slice(0, MOST_RIVALS);
    this.into = scene.rivals(link, "target").slice(0, MOST_RIVALS);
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
    for (const link of [...this.links].reverse()) {
      const [a, b] = [source[link], target[link]];
      const short = Math.hypot(x[b] - x[a], y[b] - y[a]) < 70;
      const [across, down] = [(x[a] + x[b]) / 2, (y[a] + y[b]) / 2];
      const above = short ? Math.min(y[a], y[b]) - 22 : down;
      paintTag(pen, chance(probability[link]), across, above, this.scene.ground, "#fff");
    }
    for (const spot of [...this.spots].reverse()) {
      paintTag(pen, this.letter(spot), x[spot], y[spot], "#fff", this.scene.ground);
    }
  }
}

function paintTag(pen, text, x, y, fill, ink) {
  const width = Math.max(pen.measureText(text).width + 8, 18);
  pen.fillStyle = fill;
  pen.beginPath();
  pen.roundRect(x - width / 2, y - 9, width, 18, 9);
  pen.fill();
  pen.fillStyle = ink;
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
