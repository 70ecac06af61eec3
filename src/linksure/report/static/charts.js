// The Plotly charts, and the threshold slider.

const PLOTLY_OPTIONS = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};

/** One at a time, so that the page answers in between. */
async function drawCharts(figures) {
  for (const [name, { data, layout }] of Object.entries(figures)) {
    await new Promise((resume) => setTimeout(resume));
    const options = { ...PLOTLY_OPTIONS, toImageButtonOptions: { filename: name, scale: 3 } };
    await Plotly.newPlot(byId(`chart-${name}`), data, layout, options);
  }
}

function cutTiles(cuts, index) {
  const [links, expected] = [cuts.links[index], cuts.expected_wrong[index]];
  const tracks = cuts.lengths[index].reduce((sum, count) => sum + count, 0);
  const tenths = { minimumFractionDigits: 1, maximumFractionDigits: 1 };
  const tiles = [
    ["Links kept", whole(links), `${percent(links, cuts.links[0])} of all`],
    ["Expected wrong", expected.toLocaleString("en-US", tenths), `${percent(expected, links)} of those kept`],
    cuts.wrong && ["Really wrong", whole(cuts.wrong[index]), "by the truth"],
    ["Tracks", whole(tracks), "of two or more detections"],
    ["Mean track length", tracks ? (links / tracks + 1).toFixed(1) : "none", "detections"],
  ];
  return tiles.filter(Boolean).map(([label, value, remark]) => {
    return element("div", element("span", label), element("b", value), element("small", remark));
  });
}

function markCut(cuts, index) {
  const at = cuts.at[index];
  const line = { color: "#1c2430", width: 1, dash: "dot" };
  const shapes = [{ type: "line", x0: at, x1: at, y0: 0, y1: 1, yref: "paper", line }];
  Plotly.relayout(byId("chart-cut"), { shapes });
  Plotly.restyle(byId("chart-lengths"), { y: [cuts.lengths[index]], name: `cut at ${at}` }, [1]);
}

function connectThreshold(cuts, viewer, chartsDrawn) {
  const slider = byId("threshold");
  let request;
  const update = async () => {
    const index = slider.valueAsNumber;
    const threshold = cuts.at[index];
    byId("threshold-value").value = threshold.toFixed(threshold > 0.99 ? 3 : 2);
    slider.setAttribute("aria-valuetext", threshold);
    byId("cut-call").textContent = `result.prune(${threshold})`;
    byId("cut-tiles").replaceChildren(...cutTiles(cuts, index));
    viewer.change({ threshold });
    await chartsDrawn;
    cancelAnimationFrame(request);
    request = requestAnimationFrame(() => markCut(cuts, index));
  };
  slider.addEventListener("input", update);
  update();
}
