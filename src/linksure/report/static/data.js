// The spots and links of the track view, unpacked from what packing.py wrote.

const ARRAYS = { u1: Uint8Array, u2: Uint16Array, u4: Uint32Array, f4: Float32Array, f8: Float64Array };

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const inflater = new DecompressionStream("deflate");
  const writer = inflater.writable.getWriter();
  writer.write(bytes);
  writer.close();
  return new Uint8Array(await new Response(inflater.readable).arrayBuffer());
}

async function unpackArray({ kind, bytes }) {
  const planes = await inflate(bytes);
  const width = ARRAYS[kind].BYTES_PER_ELEMENT;
  const count = planes.length / width;
  const joined = new Uint8Array(planes.length);
  for (let byte = 0; byte < width; byte++) {
    for (let i = 0; i < count; i++) joined[i * width + byte] = planes[byte * count + i];
  }
  return new ARRAYS[kind](joined.buffer);
}

async function unpackLabels({ codes, names }) {
  const text = new TextDecoder().decode(await inflate(names));
  return { codes: await unpackArray(codes), names: JSON.parse(text) };
}

async function unpackEach(packed, unpack) {
  const entries = Object.entries(packed).map(async ([name, item]) => [name, await unpack(item)]);
  return Object.fromEntries(await Promise.all(entries));
}

class Scene {
  static async unpack(view) {
    const packed = view.scene;
    const [position, spots, links, labels, events] = await Promise.all([
      Promise.all(packed.position.map(unpackArray)),
      unpackEach(packed.spots, unpackArray),
      unpackEach(packed.links, unpackArray),
      unpackEach(packed.labels, unpackLabels),
      unpackEach(packed.events, unpackArray),
    ]);
    const fraction = (steps) => new Float64Array(steps).map((step) => step / packed.steps);
    links.probability = fraction(links.probability);
    spots.starts = fraction(spots.starts);
    spots.ends = fraction(spots.ends);
    const origin = packed.origin;
    spots.position = position.map((along, axis) => new Float64Array(along).map((v) => v + origin[axis]));
    return new Scene(view, spots, links, labels, events);
  }

  constructor({ scene, film, axes, bands, ground, outlines }, spots, links, labels, events) {
    Object.assign(this, { listed: scene.listed, film, axes, bands, ground, outlines, spots, links, labels, events });
    this.spotCount = spots.frame.length;
    this.linkCount = links.source.length;

    // The frame slider steps through the frames that have a spot or a picture.
    const pictured = Object.keys(film?.frames ?? {}).map(Number);
    this.frames = Float64Array.from(new Set([...new Set(spots.frame), ...pictured])).sort();
    spots.step = new Uint32Array(this.spotCount);
    this.wholeSteps = new Set();
    for (let spot = 0, step = 0; spot < this.spotCount; spot++) {
      while (this.frames[step] < spots.frame[spot]) step++;
      spots.step[spot] = step;
      if (spots.whole[spot]) this.wholeSteps.add(step);
    }
    this.isPartial = spots.whole.includes(0);
    const lastFrame = this.isPartial ? spots.frame[spots.whole.lastIndexOf(1)] : this.frames.at(-1);
    this.wholeSpan = [this.frames[0], lastFrame];

    const byBand = bands.map(() => []);
    for (let link = 0; link < this.linkCount; link++) {
      if (links.chosen[link]) byBand[this.bandOf(links.probability[link])].push(link);
    }
    this.madeByBand = byBand.map((made) => Uint32Array.from(made));
  }

  bandOf(probability) {
    let band = this.bands.length - 1;
    while (probability < this.bands[band].least) band--;
    return band;
  }

  colourOf(probability) {
    return this.bands[this.bandOf(probability)].colour;
  }

  /** A spot's "particle" or "channel". */
  label(column, spot) {
    const { codes, names } = this.labels[column];
    return names[codes[spot]];
  }

  /** The length of a link in x and y, as text. */
  stepLength(link) {
    const [source, target] = [this.links.source[link], this.links.target[link]];
    const [x, y] = this.spots.position;
    return rounded(Math.hypot(x[target] - x[source], y[target] - y[source]), 3);
  }

  /** The other candidates with the same `end` ("source" or "target") as a link. */
  rivals(link, end) {
    const ends = this.links[end];
    const found = [];
    for (let other = 0; other < this.linkCount; other++) {
      if (ends[other] === ends[link] && other !== link) found.push(other);
    }
    return found.sort((a, b) => this.links.probability[b] - this.links.probability[a]);
  }

  /** The least and greatest value along an axis, of the given spots or else of the whole view. */
  range(axis, spots) {
    if (!spots && this.film && axis < 2) return [-0.5, this.film.size[axis] - 0.5];
    const along = this.spots.position[axis];
    let [least, most] = [Infinity, -Infinity];
    for (const spot of spots ?? along.keys()) {
      if (!spots && !this.spots.whole[spot]) continue;
      least = Math.min(least, along[spot]);
      most = Math.max(most, along[spot]);
    }
    return [least, most];
  }
}
