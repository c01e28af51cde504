// Panels are pieces of a page that the service renders on request, charts included.

import { ask, busy } from "./requests.js";

const REFRESH_MS = 700;
const PLOT_CONFIG = { responsive: true, displayModeBar: false, showTips: false };
let plotly;

// It is large, so only a page with a chart fetches it, and nothing else waits for it.
function loadPlotly() {
  return (plotly ??= new Promise((onload, fail) => {
    const onerror = () => fail(new Error("The charts could not be loaded. Reload the page."));
    const script = document.createElement("script");
    document.head.append(Object.assign(script, { src: "/static/plotly.min.js", onload, onerror }));
  }));
}

export function drawCharts(root) {
  for (const chart of root.querySelectorAll("[data-figure]")) {
    if (chart.closest("details:not([open])")) continue;
    const { data, layout } = JSON.parse(chart.dataset.figure);
    delete chart.dataset.figure;
    // On a touch screen, dragging over a chart must scroll the page.
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
    chart.style.height = `${layout.height}px`;
    busy(chart, async () => {
      await loadPlotly();
      await Plotly.newPlot(chart, data, layout, PLOT_CONFIG);
      fetchDetailOnZoom(chart);
    });
  }
}

// Long ranges arrive thinned out, so zooming in asks for the readings in between.
function fetchDetailOnZoom(chart) {
  const url = chart.closest("[data-zoom]")?.dataset.zoom;
  if (!url) return;
  chart.on("plotly_relayout", (change) => {
    const [start, end] = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    const panel = chart.closest("[data-panel]");
    if (start && end) loadPanel(panel, `${url}?${new URLSearchParams({ start, end })}`);
  });
}

export function loadPanel(panel, url = panel.dataset.panel, options = {}) {
  if (!url) return; // It came filled.
  return busy(panel, async (isNewest) => {
    const html = await (await ask(url, options)).text();
    if (isNewest()) fill(panel, html);
  });
}

function fill(panel, html) {
  const focused = panel.contains(document.activeElement) && document.activeElement.id;
  for (const chart of panel.querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
  const opened = [...panel.querySelectorAll("details[id][open]")].map(({ id }) => id);
  panel.innerHTML = html;
  for (const id of opened) document.getElementById(id)?.setAttribute("open", "");
  if (focused) document.getElementById(focused)?.focus();
  drawCharts(panel);
}

async function refresh(box, url) {
  const status = box.querySelector("[role=status]");
  try {
    const { finished, fraction, stage } = await (await ask(url)).json();
    if (finished) return true;
    box.querySelector("progress").value = fraction;
    status.textContent = stage;
  } catch (error) {
    status.textContent = error.message;
  }
}

/** Follow a run: show its progress, and reload the page once it has ended. */
export async function followRun(box) {
  if (await refresh(box, box.dataset.follow)) location.reload();
  else setTimeout(followRun, REFRESH_MS, box);
}

/** Show the progress in `box`, if the page has one, until `work` has ended. */
export async function showProgress(box, work) {
  if (!box) return work;
  const timer = setInterval(refresh, REFRESH_MS, box, box.dataset.progress);
  box.hidden = false;
  await work;
  clearInterval(timer);
  box.hidden = !box.closest("form").querySelector("[aria-busy=true]");
}
