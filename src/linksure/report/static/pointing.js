// The pointer on the track view: drag to move, scroll to zoom, hover for values, click to choose.
// While the viewer has a tool, that gets the pointer and the keys.

const REACH = 8; // pixels

function nearest(items, distanceTo) {
  let [best, least] = [null, REACH];
  for (const item of items) {
    const distance = distanceTo(item);
    if (distance < least) [best, least] = [item, distance];
  }
  return best;
}

function linkNear(scene, { x, y, links }, [px, py]) {
  const { source, target } = scene.links;
  const distanceTo = (link) => {
    const left = x[source[link]], across = x[target[link]] - left;
    const top = y[source[link]], down = y[target[link]] - top;
    const along = ((px - left) * across + (py - top) * down) / (across ** 2 + down ** 2 || 1);
    const part = Math.min(Math.max(along, 0), 1);
    return Math.sqrt((left + part * across - px) ** 2 + (top + part * down - py) ** 2);
  };
  const ofEachBand = links.map((band) => nearest(band, distanceTo));
  return nearest(ofEachBand.filter((link) => link !== null), distanceTo);
}

function spotLines(scene, spot) {
  const place = scene.axes.map(({ name, unit }, axis) => {
    return `${name} = ${rounded(scene.spots.position[axis][spot], 6)} ${unit}`;
  });
  const channel = scene.labels.channel ? `, channel ${scene.label("channel", spot)}` : "";
  return [
    scene.linkCount ? `Track ${scene.label("particle", spot)}${channel}` : `Spot${channel}`,
    `frame ${scene.spots.frame[spot]}${scene.labels.particle ? `, row ${scene.spots.row[spot]}` : ""}`,
    place.join(", "),
  ];
}

/** What to say of the link, or else the spot, at a point. */
function linesAt(scene, sight, point) {
  const link = linkNear(scene, sight, point);
  if (link !== null) {
    const { source, target, probability } = scene.links;
    const step = `${scene.stepLength(link)} ${scene.axes[0].unit}`;
    return [
      `Link probability ${chance(probability[link])}`,
      `a step of ${step} from frame ${scene.spots.frame[source[link]]} to:`,
      ...spotLines(scene, target[link]),
    ];
  }
  const spot = nearest(sight.spots, (s) => Math.hypot(sight.x[s] - point[0], sight.y[s] - point[1]));
  return spot === null ? [] : spotLines(scene, spot);
}

function showTooltip(lines, event) {
  const tooltip = byId("tooltip");
  tooltip.hidden = lines.length === 0;
  tooltip.textContent = lines.join("\n");
  const left = Math.min(event.offsetX + 14, event.target.clientWidth - tooltip.offsetWidth);
  Object.assign(tooltip.style, { left: `${left}px`, top: `${event.offsetY + 16}px` });
}

function followPointer(viewer) {
  const { canvas, camera } = viewer;
  const pointOf = (event) => [event.offsetX - MARGIN.left, event.offsetY - MARGIN.top];
  let drag = null;

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    showTooltip([], event);
    if (viewer.tool) viewer.tool.press(pointOf(event));
    else drag = { last: pointOf(event), length: 0 };
  });
  canvas.addEventListener("pointermove", (event) => {
    const point = pointOf(event);
    if (viewer.tool) return viewer.tool.move(point);
    if (!drag) return showTooltip(linesAt(viewer.scene, viewer.sight, point), event);
    const moved = point.map((pixel, side) => pixel - drag.last[side]);
    drag = { last: point, length: drag.length + Math.hypot(...moved) };
    camera.pan(moved);
    viewer.redraw();
  });
  canvas.addEventListener("pointerup", (event) => {
    viewer.tool?.release();
    if (drag && drag.length < 4) viewer.choose(linkNear(viewer.scene, viewer.sight, pointOf(event)));
    drag = null;
  });
  canvas.addEventListener("pointercancel", () => (drag = null));
  canvas.addEventListener("pointerleave", (event) => showTooltip([], event));

  // A page that is scrolled past the view goes on scrolling.
  let scrolledAt = -Infinity;
  window.addEventListener("scroll", (event) => (scrolledAt = event.timeStamp));
  const zoom = (event) => {
    if (event.timeStamp - scrolledAt < 300) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    camera.zoomAt(pointOf(event), Math.exp(-pixels / 400));
    showTooltip([], event);
    viewer.redraw();
  };
  canvas.addEventListener("wheel", zoom, { passive: false });
}

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOMS = { "+": 2, "=": 2, "-": 0.5 };

function followKeys(viewer) {
  viewer.canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const arrow = ARROWS[event.key];
    if (viewer.tool?.key(event, arrow)) viewer.redraw();
    else if (arrow) viewer.camera.pan(arrow.map((way) => -40 * way));
    else if (ZOOMS[event.key]) viewer.zoom(ZOOMS[event.key]);
    else return;
    event.preventDefault();
    viewer.redraw();
  });
}
