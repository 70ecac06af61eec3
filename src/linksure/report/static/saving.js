// Saving a chart as SVG, and its numbers as CSV; and copying a paragraph of methods.

/** Plotly's labels hold entities, so that a user's text is never read as markup. */
function labelOf(axis) {
  return new DOMParser().parseFromString(axis.title.text, "text/html").body.textContent;
}

/** A row for each point. A chart that is a drawing keeps its own table in layout.meta. */
function chartRows({ data, layout }) {
  if (layout.meta) return layout.meta;
  const [x, y] = [labelOf(layout.xaxis), labelOf(layout.yaxis)];
  const map = data.find((trace) => trace.z);
  if (map) {
    const cells = map.z.flatMap((row, j) => row.map((z, i) => [map.x[i], map.y[j], z]));
    return [[x, y, labelOf(map.colorbar)], ...cells.filter((cell) => cell[2] !== null)];
  }
  const points = data.flatMap(({ name, x, y, error_y: error }) => {
    return x.map((at, i) => [name, at, y[i], (error?.arrayminus ?? error?.array)?.[i], error?.array[i]]);
  });
  return [["series", x, y, "error below", "error above"], ...points];
}

/** Text that a spreadsheet would run as a formula gets an apostrophe. */
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${value.replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"`;
}

function saveNumbers(name, figure) {
  const text = chartRows(figure).map((row) => `${row.map(csvCell).join(",")}\r\n`);
  const link = element("a");
  link.href = URL.createObjectURL(new Blob(["\ufeff", ...text], { type: "text/csv" }));
  link.download = `${name}.csv`;
  link.click();
}

function connectSaving(figures) {
  for (const button of document.querySelectorAll("[data-save]")) {
    const { save, chart } = button.dataset;
    button.addEventListener("click", () => {
      if (save === "csv") saveNumbers(chart, figures[chart]);
      else Plotly.downloadImage(byId(`chart-${chart}`), { format: "svg", filename: chart });
    });
  }
  for (const button of document.querySelectorAll("[data-copy]")) {
    button.addEventListener("click", () => {
      getSelection().selectAllChildren(byId(button.dataset.copy));
      if (document.execCommand("copy")) button.textContent = "Copied";
    });
  }
}
