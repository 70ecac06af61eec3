// The track view: what it shows, and the controls that change that. The report and the app share it.

const PLAY_INTERVAL = 70; // milliseconds

/** Null if it cannot be had. */
function loadPicture(address) {
  return new Promise((done) => {
    const picture = new Image();
    Object.assign(picture, { onload: () => done(picture), onerror: () => done(null), src: address });
  });
}

/** A cleared canvas, as sharp as the screen. */
function penOf(canvas) {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

class Viewer {
  constructor(scene) {
    this.canvas = byId("view");
    this.camera = new Camera(scene);
    this.state = { step: null, threshold: 0, channel: -1, isBare: false }; // a step of null is all frames
    this.picture = null;
    this.tool = null; // takes the pointer and the keys: see pointing.js

    this.load(scene);
    this.connectFrames();
    this.connectView();
    this.resize();
    this.reset();
    this.paint();
    followPointer(this);
    followKeys(this);
    new ResizeObserver(() => this.resize()).observe(this.canvas);
  }

  /** Another scene, in the same view. */
  load(scene) {
    this.scene = this.camera.scene = scene;
    this.contest = null;
    this.sight = { links: [], spots: [] };
    if (scene.axes.length < 3) this.camera.plane = [0, 1];
    byId("frame").max = scene.frames.length - 1;
    byId("movie-controls").hidden = !scene.film;
    byId("plane").hidden = scene.axes.length < 3;
    const [menu, channels] = [byId("channel"), scene.labels.channel?.names ?? []];
    menu.hidden = channels.length < 2;
    menu.replaceChildren(menu.options[0], ...channels.map((name, code) => new Option(`Channel ${name}`, code)));
    this.change({ channel: -1 });
  }

  connectFrames() {
    const slider = byId("frame");
    slider.addEventListener("input", () => {
      this.pause();
      this.showStep(slider.valueAsNumber);
    });
    byId("all-frames").addEventListener("change", (event) => {
      this.pause();
      this.showStep(event.target.checked ? null : slider.valueAsNumber);
    });
    byId("play").addEventListener("click", () => (this.player ? this.pause() : this.play()));
  }

  connectView() {
    byId("zoom-in").addEventListener("click", () => this.zoom(2));
    byId("zoom-out").addEventListener("click", () => this.zoom(0.5));
    byId("reset").addEventListener("click", () => this.reset());
    byId("movie-controls").addEventListener("input", () => this.redraw());
    byId("plane").addEventListener("change", (event) => {
      this.camera.plane = event.target.value.split(",").map(Number);
      this.frameContest();
    });
    byId("channel").addEventListener("change", (event) => this.change({ channel: Number(event.target.value) }));
  }

  change(state) {
    Object.assign(this.state, state);
    this.redraw();
  }

  zoom(factor) {
    this.camera.zoomAt(this.camera.size.map((side) => side / 2), factor);
    this.redraw();
  }

  /** The step that follows one in playing, and for how many milliseconds that one stays. */
  after(step) {
    return [(step + 1) % this.scene.frames.length, PLAY_INTERVAL];
  }

  async play() {
    const player = (this.player = {});
    byId("play").textContent = "Pause";
    while (this.player === player) {
      const [next, wait] = this.after(byId("frame").valueAsNumber);
      await new Promise((resume) => setTimeout(resume, wait));
      if (this.player === player) await this.showStep(next);
    }
  }

  pause() {
    this.player = null;
    byId("play").textContent = "Play";
  }

  reset() {
    this.pause();
    this.choose(null);
    this.showStep(null);
    this.frameContest();
  }

  pictureOf(step) {
    const { film, frames } = this.scene;
    const address = step === null ? film?.projection : film?.frames[frames[step]];
    return address ? loadPicture(address) : null;
  }

  /** The tracks move on only with their picture, so that the two always agree. */
  async showStep(step) {
    const { frames, wholeSpan } = this.scene;
    byId("all-frames").checked = step === null;
    byId("frame-value").value = step === null ? `Frames ${wholeSpan.join(" to ")}` : `Frame ${frames[step]}`;
    if (step !== null) byId("frame").value = step;

    const turn = (this.turn = {});
    const coming = this.pictureOf(step);
    const picture = coming && (await coming);
    if (this.turn !== turn) return;
    this.picture = picture;
    this.change({ step });
  }

  /** Zooms to a link and shows its rivals; null shows none. The canvas tells who listens. */
  choose(link) {
    this.contest = link === null ? null : new Contest(this.scene, link);
    this.canvas.dispatchEvent(new CustomEvent("choose", { detail: link }));
    if (link === null) return this.redraw();
    this.pause();
    this.showStep(this.scene.spots.step[this.scene.links.target[link]]);
    this.frameContest();
  }

  /** Close on the chosen link, but with some of the movie around it; or else the whole view. */
  frameContest() {
    const { camera, contest, scene } = this;
    camera.frame(contest?.spots, contest ? 0.55 : 0.97);
    if (contest && scene.film) camera.zoom = Math.min(camera.zoom, camera.size[1] / 16);
    this.redraw();
  }

  resize() {
    this.camera.resize(this.canvas.clientWidth, this.canvas.clientHeight);
    this.redraw();
  }

  redraw() {
    cancelAnimationFrame(this.request);
    this.request = requestAnimationFrame(() => this.paint());
  }

  paint() {
    const { canvas, camera } = this;
    const pen = penOf(canvas);
    pen.translate(MARGIN.left, MARGIN.top);
    pen.save();
    pen.rect(0, 0, ...camera.size);
    pen.clip();
    this.paintScene(pen);
    pen.restore();
    paintAxes(pen, camera);
  }

  paintScene(pen) {
    const { camera, scene, state, contest } = this;
    this.sight = inSight(scene, camera, state);
    this.paintGround(pen, camera, this.picture, state.step === null ? 0.7 : 1);
    if (state.isBare) return;
    pen.globalAlpha = contest ? 0.6 : 1;
    paintLinks(pen, camera, this.sight);
    paintOutlines(pen, camera, scene.frames[state.step ?? 0]);
    paintEvents(pen, scene.events, this.sight);
    this.markSpots(pen, this.sight, state.step);
    pen.globalAlpha = 1;
    contest?.paintLinks(pen, this.sight);
    contest?.paintTags(pen, this.sight, state.step);

    pen.save();
    Object.assign(pen, { font: "12px system-ui, sans-serif", textAlign: "left", textBaseline: "top" });
    Object.assign(pen, { fillStyle: "#fff", shadowColor: "#000", shadowBlur: 3 });
    const lines = [contest?.caption(), this.leftOut()].filter(Boolean);
    lines.forEach((line, index) => pen.fillText(line, 8, 8 + 18 * index));
    pen.restore();
  }

  /** The spots of a chosen link have marks of their own. */
  markSpots(pen, sight, step) {
    const own = this.contest?.spots;
    paintSpots(pen, own ? { ...sight, spots: sight.spots.filter((spot) => !own.includes(spot)) } : sight, step !== null);
  }

  /** A picture is made brighter by adding it to itself. */
  paintGround(pen, camera, picture, strength = 1) {
    pen.fillStyle = this.scene.ground;
    pen.fillRect(0, 0, ...camera.size);
    if (picture && this.scene.film && byId("movie").checked && camera.plane[1] === 1) {
      pen.save();
      for (let gain = strength * 2 ** byId("brightness").valueAsNumber; gain > 0; gain--) {
        pen.globalAlpha = Math.min(gain, 1);
        paintPicture(pen, camera, picture);
        pen.globalCompositeOperation = "lighter";
      }
      pen.restore();
    }
  }

  /** One frame of the same view on another canvas, with only that frame's spots marked. */
  paintStill(canvas, step, picture) {
    const camera = this.camera.scaledTo([canvas.clientWidth, canvas.clientHeight]);
    const [pen, sight] = [penOf(canvas), inSight(this.scene, camera, { ...this.state, step })];
    this.paintGround(pen, camera, picture);
    if (this.state.isBare) return;
    if (!picture) paintLinks(pen, camera, sight);
    this.markSpots(pen, sight, step);
    this.contest?.paintTags(pen, sight, step, { alone: true });
  }

  leftOut() {
    const { scene, state } = this;
    if (state.step === null) return "";
    if (scene.isPartial && !scene.wholeSteps.has(state.step)) {
      return "Of this frame, the page holds only the surroundings of the listed links.";
    }
    return scene.film && !this.picture ? "This frame's picture is left out of the page." : "";
  }
}
