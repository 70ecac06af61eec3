// Starts the page that compares conditions. A click on a cell opens its report.

const figures = JSON.parse(byId("data").textContent);
await drawCharts(figures);
for (const name of Object.keys(figures)) {
  byId(`chart-${name}`).on("plotly_click", ({ points: [{ customdata: report }] }) => report && open(report));
}
connectSaving(figures);
document.body.dataset.ready = "true";
