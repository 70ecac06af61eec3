// Starts the report. The page joins these files into one module, with this one last.

const { view, figures, cuts } = JSON.parse(byId("data").textContent);
const viewer = view && new Viewer(await Scene.unpack(view));
if (viewer) connectDoubtful(viewer);
const chartsDrawn = drawCharts(figures);
if (byId("threshold")) connectThreshold(cuts, viewer, chartsDrawn);
await chartsDrawn;
connectSaving(figures);
document.body.dataset.ready = "true";
