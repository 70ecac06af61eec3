// Drawing the outlines of cells on the viewer, by pointer or by keys. Corners are in the scene's unit.

const COLOUR = "#3ddc97";
const NEAR = 10; // pixels: a click so near the first corner closes the outline
const FREEHAND = 6; // pixels between the corners of a drag

export class Outliner {
  /** `changed` is called when an outline is begun, closed or given up. */
  constructor(viewer, outlines, changed) {
    Object.assign(this, { viewer, outlines, changed, corners: [], cursor: null, dragged: null });
  }

  get isDrawing() {
    return this.viewer.tool === this;
  }

  begin() {
    this.viewer.pause();
    this.viewer.tool = this;
    this.cursor = this.viewer.camera.size.map((side) => side / 2);
    this.viewer.canvas.focus();
    this.done();
  }

  /** Fewer than three corners are no outline. */
  end(keep = true) {
    if (keep && this.corners.length > 2) this.outlines.push(this.corners);
    Object.assign(this, { corners: [], dragged: null });
    this.viewer.tool = null;
    this.done();
  }

  remove(index) {
    this.outlines.splice(index, 1);
    this.done();
  }

  done() {
    this.viewer.redraw();
    this.changed();
  }

  onScreen(corner) {
    return corner.map((along, side) => this.viewer.camera.toScreen(side, along));
  }

  distanceTo(corner) {
    const [x, y] = this.onScreen(corner);
    return Math.hypot(x - this.cursor[0], y - this.cursor[1]);
  }

  /** On the first corner, or on the last again as in a double click, it closes the outline. */
  addCorner() {
    const { corners } = this;
    if (corners.length > 2 && (this.distanceTo(corners[0]) < NEAR || this.distanceTo(corners.at(-1)) < 3)) return this.end();
    if (!corners.length || this.distanceTo(corners.at(-1)) >= 3) corners.push(this.underCursor());
    this.viewer.redraw();
  }

  underCursor() {
    return this.cursor.map((pixel, side) => Number(this.viewer.camera.toScene(side, pixel).toPrecision(7)));
  }

  press(point) {
    [this.cursor, this.dragged] = [point, 0];
    this.addCorner();
  }

  move(point) {
    this.cursor = point;
    if (this.dragged !== null && this.distanceTo(this.corners.at(-1)) > FREEHAND) {
      this.corners.push(this.underCursor());
      this.dragged++;
    }
    this.viewer.redraw();
  }

  /** A long drag is a whole outline, as in ImageJ. */
  release() {
    if (this.dragged > 8) this.end();
    this.dragged = null;
  }

  /** Whether the key was one of its own. */
  key({ key, shiftKey }, arrow) {
    const { size } = this.viewer.camera;
    if (arrow) this.cursor = this.cursor.map((at, side) => Math.min(Math.max(at + arrow[side] * (shiftKey ? 3 : 20), 0), size[side]));
    else if (key === " ") this.addCorner();
    else if (key === "Enter") this.end();
    else if (key === "Escape") this.end(false);
    else if (key === "Backspace") this.corners.pop();
    else return false;
    return true;
  }

  paint(pen) {
    if (this.viewer.camera.plane[1] !== 1) return;
    Object.assign(pen, { strokeStyle: COLOUR, fillStyle: COLOUR, lineWidth: 2, lineJoin: "round" });
    Object.assign(pen, { font: "bold 14px system-ui, sans-serif", textAlign: "center", textBaseline: "top" });
    this.outlines.forEach((outline, index) => {
      const points = outline.map((corner) => this.onScreen(corner));
      trace(pen, [...points, points[0]]);
      const [x, y] = points.reduce((top, point) => (point[1] < top[1] ? point : top));
      pen.fillText(index + 1, x, y + 6);
    });
    if (!this.isDrawing) return;
    const [points, [x, y]] = [this.corners.map((corner) => this.onScreen(corner)), this.cursor];
    trace(pen, [...points, this.cursor]);
    points.forEach(([u, v], index) => (index ? pen.fillRect(u - 2, v - 2, 4, 4) : pen.strokeRect(u - 5, v - 5, 10, 10)));
    trace(pen, [[x - 9, y], [x + 9, y]]);
    trace(pen, [[x, y - 9], [x, y + 9]]);
  }
}

function trace(pen, points) {
  pen.beginPath();
  points.forEach((point) => pen.lineTo(...point));
  pen.stroke();
}
