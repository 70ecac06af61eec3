// The ticks and titles around the track view.

/** Round values between two others, about `count` of them, each with its text. */
function ticks(least, most, count) {
  const rough = (most - least) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough * 0.999);
  const first = Math.ceil(least / step);
  return Array.from({ length: count + 2 }, (_, index) => (first + index) * step)
    .filter((value) => value <= most)
    .map((value) => [value, rounded(value, 12)]);
}

function paintAxes(pen, camera) {
  const [width, height] = camera.size;
  const [across, down] = camera.plane.map((axis) => camera.scene.axes[axis]);
  const along = (side, spacing) => {
    const count = Math.ceil(camera.size[side] / spacing);
    return ticks(camera.toScene(side, 0), camera.toScene(side, camera.size[side]), count);
  };
  pen.font = "12px system-ui, sans-serif";
  pen.fillStyle = "#3c4756";
  pen.textBaseline = "middle";

  pen.textAlign = "right";
  for (const [value, text] of along(1, 60)) {
    const y = camera.toScreen(1, value);
    pen.fillRect(-4, Math.floor(y), 4, 1);
    if (y > 5) pen.fillText(text, -7, y, MARGIN.left - 22);
  }
  pen.textAlign = "center";
  for (const [value, text] of along(0, 80)) {
    const x = camera.toScreen(0, value);
    pen.fillRect(Math.floor(x), height, 1, 4);
    if (x + pen.measureText(text).width / 2 < width) pen.fillText(text, x, height + 14);
  }
  pen.fillText(`${across.name} (${across.unit})`, width / 2, height + 31);
  pen.rotate(-Math.PI / 2);
  pen.fillText(`${down.name} (${down.unit})`, -height / 2, 8 - MARGIN.left);
}
