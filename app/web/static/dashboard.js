// Wires up the pages. Markup asks for behaviour with data attributes, never with inline script.

import { drawCharts, followRun, loadPanel } from "./panels.js";
import { ask, busy, filledFields } from "./requests.js";

/** Send a change. The answer names the page to show next. */
function act(form, url, body) {
  if (form.ariaBusy === "true") return;
  busy(form, async () => {
    const { next } = await (await ask(url, { method: "POST", body })).json();
    if (next) location.assign(next);
    else location.reload();
  });
}

// The file stays in the browser: it is sent once for each preview, and once more to be stored.
function upload(form, submitter) {
  const file = form.elements.file.files[0];
  if (!file) return;
  const query = filledFields(form);
  // To the service, an empty point name means "leave this signal out".
  for (const option of form.querySelectorAll("option[data-leave-out]:checked")) {
    query.set(option.closest("select").name, "");
  }
  const preview = form.querySelector("[data-preview]");
  // Only what has been shown is stored.
  if (submitter?.dataset.store && preview.ariaBusy !== "true") {
    return act(form, `${submitter.dataset.store}?${query}`, file);
  }
  loadPanel(preview, `${preview.dataset.preview}?${query}`, { method: "POST", body: file });
}

document.addEventListener("submit", (event) => {
  const { target: form, submitter } = event;
  const url = form.getAttribute("action");
  if ("upload" in form.dataset) upload(form, submitter);
  else if (form.method === "post") {
    act(form, url, JSON.stringify(Object.fromEntries(filledFields(form, submitter))));
  } else if (form.closest("[data-panel]")) {
    loadPanel(form.closest("[data-panel]"), `${url}?${filledFields(form, submitter)}`);
  } else return;
  event.preventDefault();
});

document.addEventListener("change", ({ target }) => {
  if (!target.form || !("upload" in target.form.dataset)) return;
  if (target.type === "file") target.form.querySelector("[data-preview]").replaceChildren();
  upload(target.form);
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
