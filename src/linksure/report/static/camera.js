// Where the scene falls on the canvas. As in an image, the second axis points down.

const MARGIN = { left: 62, right: 2, top: 2, bottom: 42 };

class Camera {
  constructor(scene) {
    this.scene = scene;
    this.plane = [0, 1];
    this.centre = [0, 0];
    this.zoom = 1; // pixels of the screen per unit of x
  }

  /** The part of the canvas within the axes. Points on the screen are counted from its corner. */
  resize(width, height) {
    this.size = [width - MARGIN.left - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
  }

  /** Pixels per unit, across (side 0) or down (side 1). */
  scale(side) {
    return this.zoom * this.scene.axes[this.plane[side]].stretch;
  }

  toScreen(side, value) {
    return (value - this.centre[side]) * this.scale(side) + this.size[side] / 2;
  }

  toScene(side, pixel) {
    return (pixel - this.size[side] / 2) / this.scale(side) + this.centre[side];
  }

  /** Every spot's place on the screen, as an array across and an array down. */
  project() {
    const count = this.scene.spotCount;
    if (this.screen?.[0].length !== count) this.screen = this.plane.map(() => new Float64Array(count));
    this.plane.forEach((axis, side) => {
      const [along, screen] = [this.scene.spots.position[axis], this.screen[side]];
      const [centre, scale, middle] = [this.centre[side], this.scale(side), this.size[side] / 2];
      for (let spot = 0; spot < along.length; spot++) {
        screen[spot] = (along[spot] - centre) * scale + middle;
      }
    });
    return this.screen;
  }

  /** Shows these spots, or else the whole view, in `fill` of the room. */
  frame(spots, fill) {
    const ranges = this.plane.map((axis) => this.scene.range(axis, spots));
    this.centre = ranges.map(([least, most]) => (least + most) / 2);
    const zooms = ranges.map(([least, most], side) => {
      return (fill * this.size[side]) / ((most - least) * this.scene.axes[this.plane[side]].stretch);
    });
    const zoom = Math.min(...zooms);
    if (Number.isFinite(zoom)) this.zoom = zoom;
  }

  /** The same view, in a room of another size. */
  scaledTo(size) {
    const zoom = (this.zoom * Math.min(...size)) / Math.min(...this.size);
    return Object.assign(new Camera(this.scene), { plane: this.plane, centre: this.centre, size, zoom });
  }

  pan(pixels) {
    this.centre = this.centre.map((value, side) => value - pixels[side] / this.scale(side));
  }

  zoomAt(point, factor) {
    const fixed = point.map((pixel, side) => this.toScene(side, pixel));
    this.zoom *= factor;
    this.centre = fixed.map((value, side) => value + (this.centre[side] - value) / factor);
  }
}
