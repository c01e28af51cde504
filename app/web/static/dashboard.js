// Wires up the pages. Markup asks for behaviour with data attributes, never with inline script.

import { drawCharts, followRun, loadPanel } from "./panels.js";
import { act, filledFields } from "./requests.js";
import { editPoint, editZone, startAfresh, upload } from "./upload.js";

/** Send a change. With `data-answer`, the answer is shown in the element of that id. */
function post(form, url, fields) {
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
  const file = form.elements.file?.files[0];
  const body = file ?? JSON.stringify(Object.fromEntries(fields));
  const target = file ? `${url}?${fields}` : url;
  const answer = document.getElementById(form.dataset.answer);
  if (!answer) act(form, target, body);
  else if (answer.ariaBusy !== "true") loadPanel(answer, target, { method: "POST", body });
}

document.addEventListener("submit", (event) => {
  const { target: form, submitter } = event;
  // A field named "method" would hide the form's own property.
  const [url, method] = [form.getAttribute("action"), form.getAttribute("method")];
  if ("upload" in form.dataset) upload(form, submitter);
  else if (method === "post") post(form, url, filledFields(form, submitter));
  else if (form.closest("[data-panel]")) {
    loadPanel(form.closest("[data-panel]"), `${url}?${filledFields(form, submitter)}`);
  } else return;
  event.preventDefault();
});

document.addEventListener("change", ({ target }) => {
  if (!target.form || !("upload" in target.form.dataset)) return;
  if (target.type === "file") startAfresh(target.form);
  else upload(target.form);
});

// A file can be dropped anywhere on a page that uploads one.
const uploadForm = document.querySelector("form[data-upload]");
if (uploadForm) {
  document.addEventListener("dragover", (event) => event.preventDefault());
  document.addEventListener("drop", (event) => {
    const { files } = event.dataTransfer;
    if (!files.length) return;
    event.preventDefault();
    if (files.length > 1) return alert("Put the files into one zip, and drop that.");
    uploadForm.elements.file.files = files;
    startAfresh(uploadForm);
  });
}

let rowsAdded = 0;

function addRow(kind) {
  const template = document.querySelector(`[data-rows=${kind}] template`);
  const row = template.content.firstElementChild.cloneNode(true);
  rowsAdded += 1;
  for (const input of row.querySelectorAll("input")) {
    input.name = input.name.replace(".new.", `.new${rowsAdded}.`);
  }
  template.before(row);
  row.querySelector("input").focus();
}

document.addEventListener("click", ({ target }) => {
  const { dataset } = target;
  if ("point" in dataset) editPoint(target);
  else if ("zone" in dataset) editZone(target);
  else if ("undo" in dataset) startAfresh(target.form);
  else if ("addRow" in dataset) addRow(dataset.addRow);
  else if ("removeRow" in dataset) target.closest(".period").remove();
});

// Of the heat source's fields, only those of the chosen kind are shown and sent.
function showFieldsOfKind(select) {
  for (const label of select.form.querySelectorAll("[data-kinds]")) {
    label.hidden = label.control.disabled = !label.dataset.kinds.split(" ").includes(select.value);
  }
}

for (const select of document.getElementsByName("heat.kind")) {
  select.addEventListener("change", () => showFieldsOfKind(select));
  showFieldsOfKind(select);
}

document.addEventListener("toggle", ({ target }) => drawCharts(target), { capture: true });

drawCharts(document);
document.querySelectorAll("[data-panel]").forEach((panel) => loadPanel(panel));
document.querySelectorAll("[data-follow]").forEach(followRun);

for (const input of document.querySelectorAll("[data-browser-timezone]")) {
  input.value ||= Intl.DateTimeFormat().resolvedOptions().timeZone;
}

// The demo's link carries its key after the #, which a browser never sends or logs.
const signIn = document.getElementById("sign-in");
const linkedKey = new URLSearchParams(location.hash.slice(1)).get("key");
if (signIn && linkedKey) {
  history.replaceState(null, "", location.pathname + location.search);
  signIn.elements.key.value = linkedKey;
  signIn.requestSubmit();
}
