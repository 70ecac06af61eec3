// The report's viewer on one link: it loops over the frames in question, beside a still of each end.

import { byId, Contest, Viewer } from "./report/viewer.js";

const [PASSING, DWELLING] = [260, 700]; // milliseconds on a frame: any, and that of A or B

/** The scene lists the link and then its rivals, which are named by the keys that take them. */
class Question extends Contest {
  constructor(scene) {
    super(scene, scene.listed[0], scene.listed.slice(1));
  }

  rivalTag(link) {
    return String(this.links.indexOf(link));
  }

  caption() {
    return "";
  }
}

export class Closeup extends Viewer {
  /** Resolves when the link is on the screen. */
  async ask(scene, { frames, least_view: leastView }) {
    this.leastView = leastView;
    const isLooping = this.player || !this.loop;
    this.pause();
    this.load(scene);
    this.state.isBare = false;
    this.contest = new Question(scene);
    this.loop = frames.map((frame) => scene.frames.indexOf(frame)).filter((step) => step >= 0);
    this.ends = this.contest.spots.slice(0, 2).map((spot) => scene.spots.step[spot]);
    [this.picture, this.stills, this.state.step] = [null, [], this.ends[0]];
    this.frameContest();
    this.ends.forEach((step, end) => (byId(`still-frame-${end}`).textContent = scene.frames[step]));
    [this.stills] = await Promise.all([Promise.all(this.ends.map((step) => this.pictureOf(step))), this.showStep(this.ends[0])]);
    cancelAnimationFrame(this.request);
    this.paint();
    if (isLooping) this.play();
  }

  after(step) {
    return [this.loop.find((next) => next > step) ?? this.loop[0], this.ends.includes(step) ? DWELLING : PASSING];
  }

  /** A frame on or back, and stay there. */
  nudge(way) {
    this.pause();
    this.showStep(Math.min(Math.max(byId("frame").valueAsNumber + way, 0), this.scene.frames.length - 1));
  }

  reset() {
    this.frameContest();
  }

  frameContest() {
    const { camera, contest, leastView } = this;
    camera.frame(contest?.spots, 0.4);
    if (leastView) camera.zoom = Math.min(camera.zoom, Math.min(...camera.size) / leastView);
    this.redraw();
  }

  /** Another link was clicked: the page decides what to show. */
  choose(link) {
    if (link !== null) this.canvas.dispatchEvent(new CustomEvent("choose", { detail: link }));
  }

  paint() {
    super.paint();
    this.ends?.forEach((step, end) => this.paintStill(byId(`still-${end}`), step, this.stills[end]));
  }

  leftOut() {
    return "";
  }
}
