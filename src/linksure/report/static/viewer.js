// The track view: what it shows, and the controls that change that.

const PLAY_INTERVAL = 70; // milliseconds

class Viewer {
  constructor(scene) {
    this.scene = scene;
    this.canvas = byId("view");
    this.camera = new Camera(scene);
    this.state = { step: null, threshold: 0, channel: -1 }; // a step of null is all frames
    this.contest = null;
    this.picture = null;
    this.rows = listDoubtful(scene, (link) => this.choose(link));

    this.connectFrames();
    this.connectView();
    this.resize();
    this.reset();
    this.paint();
    followPointer(this);
    new ResizeObserver(() => this.resize()).observe(this.canvas);
  }

  connectFrames() {
    const [slider, play] = [byId("frame"), byId("play")];
    slider.max = this.scene.frames.length - 1;
    slider.addEventListener("input", () => this.showStep(slider.valueAsNumber));
    byId("all-frames").addEventListener("change", (event) => {
      this.pause();
      this.showStep(event.target.checked ? null : slider.valueAsNumber);
    });
    play.addEventListener("click", () => {
      if (this.player) return this.pause();
      const advance = () => this.showStep((slider.valueAsNumber + 1) % this.scene.frames.length);
      this.player = setInterval(advance, PLAY_INTERVAL);
      play.setAttribute("aria-pressed", "true");
    });
  }

  connectView() {
    const { camera } = this;
    for (const [id, factor] of [["zoom-in", 2], ["zoom-out", 0.5]]) {
      byId(id).addEventListener("click", () => {
        camera.zoomAt(camera.size.map((side) => side / 2), factor);
        this.redraw();
      });
    }
    byId("reset").addEventListener("click", () => this.reset());
    byId("movie").addEventListener("change", () => this.redraw());
    byId("plane").addEventListener("change", (event) => {
      camera.plane = event.target.value.split(",").map(Number);
      this.frameContest();
    });
    const [menu, channels] = [byId("channel"), this.scene.labels.channel?.names ?? []];
    menu.hidden = channels.length < 2;
    channels.forEach((name, code) => menu.add(new Option(`Channel ${name}`, code)));
    menu.addEventListener("change", () => this.change({ channel: Number(menu.value) }));
  }

  change(state) {
    Object.assign(this.state, state);
    this.redraw();
  }

  pause() {
    clearInterval(this.player);
    this.player = null;
    byId("play").setAttribute("aria-pressed", "false");
  }

  reset() {
    this.pause();
    this.choose(null);
    this.showStep(null);
    this.frameContest();
  }

  /** The tracks move on only with their picture, so that the two always agree. */
  showStep(step) {
    const { film, frames } = this.scene;
    byId("all-frames").checked = step === null;
    byId("frame-value").value = step === null ? `Frames ${this.scene.wholeSpan.join(" to ")}` : `Frame ${frames[step]}`;
    if (step !== null) byId("frame").value = step;

    const address = step === null ? film?.projection : film?.frames[frames[step]];
    const picture = (this.awaited = address ? new Image() : null);
    const show = () => {
      if (this.awaited !== picture) return;
      this.picture = picture;
      this.change({ step });
    };
    if (picture) Object.assign(picture, { onload: show, src: address });
    else show();
  }

  /** Zooms to a link and shows its rivals; null shows none. */
  choose(link) {
    this.contest = link === null ? null : new Contest(this.scene, link);
    byId("rivals").replaceChildren(...(this.contest?.describe() ?? []));
    byId("rivals").hidden = link === null;
    byId("hint").hidden = link !== null;
    for (const row of this.rows) row.setAttribute("aria-current", row.dataset.link === String(link));
    if (link === null) return this.redraw();
    revealCurrentRow();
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
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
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
    pen.fillStyle = scene.ground;
    pen.fillRect(0, 0, ...camera.size);
    if (this.picture && byId("movie").checked && camera.plane[1] === 1) {
      pen.globalAlpha = state.step === null ? 0.7 : 1;
      paintPicture(pen, camera, this.picture);
    }
    pen.globalAlpha = contest ? 0.6 : 1;
    paintLinks(pen, camera, this.sight);
    paintOutlines(pen, camera, scene.frames[state.step ?? 0]);
    paintEvents(pen, scene.events, this.sight);
    paintSpots(pen, this.sight, state.step !== null);
    pen.globalAlpha = 1;
    contest?.paint(pen, this.sight);

    pen.font = "12px system-ui, sans-serif";
    pen.textAlign = "left";
    pen.textBaseline = "top";
    pen.fillStyle = "#fff";
    pen.shadowColor = "#000";
    pen.shadowBlur = 3;
    const lines = [contest?.caption(), this.leftOut()].filter(Boolean);
    lines.forEach((line, index) => pen.fillText(line, 8, 8 + 18 * index));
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
