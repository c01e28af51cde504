// Uploads. The file stays in the browser: it is sent once for each preview, and once to be stored.

import { loadPanel, showProgress } from "./panels.js";
import { act, filledFields } from "./requests.js";

// What the user has changed in a site's preview: points by name, and heat settings by zone.
const points = new Map();
const heats = new Map();

export async function upload(form, submitter) {
  const file = form.elements.file.files[0];
  if (!file) return;
  const query = filledFields(form);
  // To the service, an empty point name means "leave this signal out".
  for (const option of form.querySelectorAll("option[data-leave-out]:checked")) {
    query.set(option.closest("select").name, "");
  }
  if (form.dataset.upload === "site") query.set("filename", file.name);
  const body = points.size || heats.size ? withCorrections(file, query) : file;
  const preview = form.querySelector("[data-preview]");
  const progress = form.querySelector("[data-progress]");
  // Only what has been shown is stored.
  const shown = preview.ariaBusy !== "true" && !preview.querySelector(":scope > .problem");
  if (submitter?.dataset.store && shown) {
    progress?.scrollIntoView({ block: "nearest" });
    return showProgress(progress, act(form, `${submitter.dataset.store}?${query}`, body));
  }
  const url = `${preview.dataset.preview}?${query}`;
  await showProgress(progress, loadPanel(preview, url, { method: "POST", body }));
  for (const undo of form.querySelectorAll("[data-undo]")) undo.hidden = body === file;
}

export function startAfresh(form) {
  points.clear();
  heats.clear();
  form.querySelector("[data-preview]").replaceChildren();
  upload(form);
}

function withCorrections(file, query) {
  const corrections = { points: [...points.values()], heats: Object.fromEntries(heats) };
  const json = new Blob([JSON.stringify(corrections)]);
  query.set("corrections_bytes", json.size);
  return new Blob([file, json]);
}

/** Where the preview puts each point, with corrections that it does not show yet. */
function mappedPoints() {
  const shown = JSON.parse(document.querySelector("[data-mapped]").dataset.mapped);
  return new Map([...shown.map((point) => [point.name, point]), ...points]);
}

/** Show a dialog, and give the value of the button that closed it. */
function answerOf(dialog, title) {
  dialog.querySelector("h2").textContent = title;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue)));
}

export async function editPoint({ form, dataset: { point: name } }) {
  const dialog = document.getElementById("point-editor");
  const { signal, zones, unit, mode } = dialog.querySelector("form").elements;
  const before = mappedPoints().get(name) ?? {};
  signal.value = before.signal ?? "";
  zones.value = (before.zones ?? []).join("\n");
  mode.value = before.mode ?? "";
  signal.onchange = () => {
    const { units = "", ofSite } = signal.selectedOptions[0].dataset;
    const choices = units.split(" ").filter(Boolean);
    const option = (each) => new Option(each, each, false, each === before.unit);
    unit.replaceChildren(new Option("As in the file", ""), ...choices.map(option));
    zones.disabled = !signal.value || ofSite !== undefined;
    zones.required = !["outdoor_temp_c", "solar_w_m2"].includes(signal.value);
    unit.disabled = mode.disabled = !signal.value;
  };
  signal.onchange();
  if (!(await answerOf(dialog, name))) return;
  const lines = zones.disabled ? [] : zones.value.split("\n").map((line) => line.trim());
  points.set(name, {
    ...(before.signal === signal.value && before),
    name,
    signal: signal.value || null,
    zones: [...new Set(lines.filter(Boolean))],
    unit: unit.value || null,
    mode: mode.value || null,
  });
  upload(form);
}

export async function editZone({ form, dataset: { zone, heat } }) {
  const dialog = document.getElementById("zone-editor");
  const editor = dialog.querySelector("form");
  editor.reset();
  editor.elements.zone.value = zone;
  for (const [name, value] of Object.entries(JSON.parse(heat))) {
    editor.elements[`heat.${name}`].value = [value].flat().join(" ");
  }
  editor.elements["heat.kind"].dispatchEvent(new Event("change"));
  const heatFields = () => [...filledFields(editor)].filter(([name]) => name !== "zone");
  const before = String(heatFields());
  const answer = await answerOf(dialog, zone);
  if (!answer) return;
  const renamed = answer === "apply" ? [editor.elements.zone.value.trim() || zone] : [];
  if (renamed[0] !== zone) movePoints(zone, renamed);
  // A heat source that the user has not touched goes on following the zone's points.
  const isChosen = heats.delete(zone) || String(heatFields()) !== before;
  if (isChosen && renamed.length) heats.set(renamed[0], Object.fromEntries(heatFields()));
  upload(form);
}

function movePoints(zone, targets) {
  for (const point of mappedPoints().values()) {
    if (!point.zones?.includes(zone)) continue;
    const zones = [...new Set(point.zones.flatMap((each) => (each === zone ? targets : each)))];
    points.set(point.name, zones.length ? { ...point, zones } : { name: point.name });
  }
}
