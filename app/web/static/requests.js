// Talking to the service, and showing why it said no.

const csrfToken = document.querySelector("meta[name=csrf-token]")?.content ?? "";
const newestWork = new WeakMap();

/** The response, or an Error that carries the service's own explanation. */
export async function ask(url, options = {}) {
  const headers = { "X-CSRF-Token": csrfToken, Accept: "application/json" };
  const response = await fetch(url, { ...options, headers }).catch(() => {
    throw new Error("The service did not answer. Check the connection, then try again.");
  });
  if (response.ok) return response;
  if (response.status === 401 && !options.method) location.reload();
  const problem = await response.json().catch(() => ({}));
  throw new Error(problem.detail ?? `The service answered with status ${response.status}.`);
}

/**
 * Run `work` with `place` marked busy. Its failure is shown there, as text.
 * It is given a function that tells whether it is still the newest work there.
 */
export async function busy(place, work) {
  place.querySelector(":scope > .problem")?.remove();
  place.ariaBusy = "true";
  newestWork.set(place, work);
  try {
    await work(() => newestWork.get(place) === work);
  } catch (error) {
    const problem = document.createElement("p");
    Object.assign(problem, { className: "problem callout bad", role: "alert" });
    problem.textContent = error.message;
    place.append(problem);
    problem.scrollIntoView({ block: "nearest" });
  } finally {
    if (newestWork.get(place) === work) place.ariaBusy = "false";
  }
}

/** Send a change. The answer names the page to show next. */
export async function act(form, url, body) {
  if (form.ariaBusy === "true") return;
  await busy(form, async () => {
    const { next } = await (await ask(url, { method: "POST", body })).json();
    if (next) location.assign(next);
    else location.reload();
  });
}

/** A form's filled fields, with the button that sent it. */
export function filledFields(form, submitter) {
  const fields = [...new FormData(form, submitter)];
  return new URLSearchParams(fields.filter(([, value]) => typeof value === "string" && value));
}
