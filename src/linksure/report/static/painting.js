// Drawing the movie, the links and the spots.

const TRAIL = 20; // frames of links behind the current one
const MOST_STROKES = 8000; // beyond this many, setting pixels is many times faster than stroking
const MOST_DOTS = 4000;

/** The links (by band) and the spots that the viewer's state puts on the screen. */
function inSight(scene, camera, { step, threshold, channel }) {
  const [x, y] = camera.project();
  const [width, height] = camera.size;
  const { source, target, probability } = scene.links;
  const { step: stepOf, whole: isWhole } = scene.spots;
  const channelOf = scene.labels.channel?.codes;
  const wanted = (spot, trail) =>
    (step === null ? isWhole[spot] : stepOf[spot] <= step && stepOf[spot] > step - trail) &&
    (channel < 0 || channelOf[spot] === channel);
  const crosses = (a, b) =>
    (x[a] >= 0 || x[b] >= 0) && (x[a] <= width || x[b] <= width) &&
    (y[a] >= 0 || y[b] >= 0) && (y[a] <= height || y[b] <= height);

  const links = scene.madeByBand.map((made) => {
    const found = new Uint32Array(made.length);
    let count = 0;
    for (let i = 0; i < made.length; i++) {
      const link = made[i];
      if (probability[link] < threshold || !wanted(target[link], TRAIL)) continue;
      if (crosses(source[link], target[link])) found[count++] = link;
    }
    return found.subarray(0, count);
  });
  const spots = [];
  for (let spot = 0; spot < scene.spotCount; spot++) {
    if (wanted(spot, 1) && crosses(spot, spot)) spots.push(spot);
  }
  const events = [...scene.events.source.keys()].filter(
    (event) => wanted(scene.events.target[event], TRAIL) && crosses(scene.events.source[event], scene.events.target[event]),
  );
  return { x, y, links, spots, events, linkCount: links.reduce((sum, band) => sum + band.length, 0) };
}

function paintPicture(pen, camera, picture) {
  const { size: [width, height], corner = [0, 0] } = camera.scene.film;
  const [left, top] = corner.map((along, side) => camera.toScreen(side, along - 0.5));
  pen.imageSmoothingEnabled = (camera.zoom * width) / picture.width < 1;
  pen.drawImage(picture, left, top, width * camera.zoom, height * camera.zoom);
}

/** The edges of the mask's regions in this frame, each with its number. */
function paintOutlines(pen, camera, frame) {
  if (!camera.scene.outlines || camera.plane[1] !== 1) return;
  const { corner, pixel, first, stride, frames, colour } = camera.scene.outlines;
  const nearest = Math.min(Math.max(Math.round((frame - first) / stride), 0), frames.length - 1);
  const { strokes, names } = frames[nearest];
  const at = (...point) => point.map((along, side) => camera.toScreen(side, corner[side] + along * pixel));
  pen.save();
  pen.fillStyle = pen.strokeStyle = colour;
  pen.lineWidth = 1.5;
  pen.lineCap = "square";
  pen.beginPath();
  for (let i = 0; i < strokes.length; i += 4) {
    pen.moveTo(...at(strokes[i], strokes[i + 1]));
    pen.lineTo(...at(strokes[i + 2], strokes[i + 3]));
  }
  pen.stroke();
  Object.assign(pen, { font: "bold 14px system-ui, sans-serif", textBaseline: "top", shadowColor: "#000", shadowBlur: 4 });
  for (const [name, x, y] of names) pen.fillText(name, ...at(x, y).map((along) => along + 4));
  pen.restore();
}

/** From the surest band to the most doubtful, which so lies on top. */
function paintLinks(pen, camera, sight) {
  if (sight.linkCount > MOST_STROKES) return plotLinks(pen, camera, sight);
  const { bands, links: { source, target } } = camera.scene;
  pen.lineWidth = sight.linkCount > 2000 ? 1.25 : 2;
  for (let band = bands.length - 1; band >= 0; band--) {
    pen.strokeStyle = bands[band].colour;
    for (const link of sight.links[band]) {
      pen.beginPath();
      pen.moveTo(sight.x[source[link]], sight.y[source[link]]);
      pen.lineTo(sight.x[target[link]], sight.y[target[link]]);
      pen.stroke();
    }
  }
}

/** Each branch of a merge or a split, in white, with a dot at both ends. */
function paintEvents(pen, { source, target }, { x, y, events }) {
  pen.fillStyle = pen.strokeStyle = "#fff";
  pen.lineWidth = 1.5;
  for (const event of events) {
    pen.beginPath();
    for (const spot of [source[event], target[event]]) {
      pen.lineTo(x[spot], y[spot]);
      pen.fillRect(x[spot] - 1.5, y[spot] - 1.5, 3, 3);
    }
    pen.stroke();
  }
}

const scratch = document.createElement("canvas");

function plotLinks(pen, camera, { x, y, links }) {
  const { bands, links: { source, target } } = camera.scene;
  const [width, height] = camera.size.map(Math.ceil);
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let band = bands.length - 1; band >= 0; band--) {
    const rgba = [...bands[band].colour.match(/\w\w/g).map((hex) => parseInt(hex, 16)), 255];
    const [colour] = new Uint32Array(Uint8Array.from(rgba).buffer);
    for (const link of links[band]) {
      const left = x[source[link]], across = x[target[link]] - left;
      const top = y[source[link]], down = y[target[link]] - top;
      const count = Math.min(Math.ceil(Math.max(Math.abs(across), Math.abs(down), 1)), 4 * width);
      for (let i = 0; i <= count; i++) {
        const column = left + (across * i) / count, row = top + (down * i) / count;
        if (column < 0 || column >= width || row < 0 || row >= height) continue;
        pixels[(row | 0) * width + (column | 0)] = colour;
      }
    }
  }
  Object.assign(scratch, { width, height }).getContext("2d").putImageData(image, 0, 0);
  pen.drawImage(scratch, 0, 0);
}

/** The spots of one frame are rings, so that the movie shows through. Those of all are dots. */
function paintSpots(pen, { x, y, spots, linkCount }, asRings, { colour = "#e8edf5", radius = spots.length > 300 ? 2.5 : 5 } = {}) {
  pen.fillStyle = pen.strokeStyle = "#e8edf5b0";
  pen.lineWidth = 1;
  if (asRings && spots.length <= MOST_DOTS) {
    for (const spot of spots) {
      pen.beginPath();
      pen.arc(x[spot], y[spot], radius, 0, 2 * Math.PI);
      for (const [style, width] of [["#000a", 3], [colour, 1.25]]) { // on bright ground and on dark
        pen.strokeStyle = style;
        pen.lineWidth = width;
        pen.stroke();
      }
    }
  } else if (spots.length <= MOST_DOTS || linkCount === 0) {
    for (const spot of spots) pen.fillRect(x[spot] - 0.75, y[spot] - 0.75, 1.5, 1.5);
  }
}
