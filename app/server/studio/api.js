// Talks to the server. It waits out a restart, and asks for the token when that is needed.

import { dialog, labelled, pause } from "./parts.js";

export const path = (...parts) => `/${parts.map(encodeURIComponent).join("/")}`;

// The printed link has the token after its #, which a browser never sends anywhere.
export function takeToken() {
  const token = location.hash.match(/^#token=(.+)/)?.[1];
  if (!token) return;
  localStorage.setItem("token", decodeURIComponent(token));
  history.replaceState(null, "", "#/");
}

let signingIn = null;

// Until it is typed here, or the new link is opened in any tab.
function signIn(wasRefused) {
  return (signingIn ??= (async () => {
    const input = make("input", { id: "token", required: true, type: "password", autocomplete: "off" }), before = localStorage.getItem("token");
    const words = wasRefused ? "That token is not the server's. It makes a new one each time it starts, unless TOWNSMITH_TOKEN is set." : "This studio is private.";
    const watch = setInterval(() => localStorage.getItem("token") === before || input.closest("dialog").close(), 300);
    const isTyped = await dialog("Sign in", [make("p", {}, `${words} Open the link that townsmith serve printed, or paste it here.`), labelled("Link or token", input)], "Sign in", { cancel: false });
    clearInterval(watch);
    if (isTyped) localStorage.setItem("token", input.value.replace(/^.*#token=/, "").replace(/[^!-~]/g, ""));
    signingIn = null;
  })());
}

async function answered(url, { method = "GET", json, body, signal, keepalive } = {}) {
  for (;;) {
    const token = localStorage.getItem("token");
    if (!token) { await signIn(false); continue; }
    const headers = { Authorization: `Bearer ${token}`, ...(json !== undefined && { "Content-Type": "application/json" }) };
    const response = await fetch(url, { method, headers, signal, keepalive, body: json === undefined ? body : JSON.stringify(json) }).catch(() => null);
    signal?.throwIfAborted();
    document.getElementById("offline").hidden = Boolean(response);
    // Sending it again could do it twice, or send a file that cannot be read for ever.
    if (!response && (method === "POST" || body)) throw new Error("That did not reach the server. Check that it is running, and try again.");
    if (response?.ok) return response;
    if (response?.status === 401) await (localStorage.getItem("token") === token && signIn(true));
    else if (!response || response.status === 429) await pause(1);
    else {
      const { detail, problems } = await response.json().catch(() => ({ detail: `The server answered ${response.status}.` }));
      throw Object.assign(new Error(detail), { problems, status: response.status });
    }
  }
}

export async function ask(url, options) {
  const response = await answered(url, options), answer = response.status === 204 ? null : await response.json();
  options?.signal?.throwIfAborted();
  return answer;
}

export const send = (url, json, method = "POST") => ask(url, { method, json });

export async function download(url) {
  const response = await answered(url), href = URL.createObjectURL(await response.blob());
  make("a", { href, download: decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]) }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

let schemas = null;
export const formSchemas = () => (schemas ??= ask("/studio/form").catch((error) => { schemas = null; throw error; }));

const designs = new Map(), MOST_DESIGNS = 30;

// With its drawing. A run's folder may be replaced on the disk, so the time that the run was made is part of the key.
export function designOf(run, id) {
  const key = `${run.id} ${run.created} ${run.status === "finished"} ${id}`;
  const found = designs.get(key) ?? ask(path("studio", "runs", run.id, "designs", id)).catch((error) => { designs.delete(key); throw error; });
  designs.delete(key);
  designs.set(key, found);
  if (designs.size > MOST_DESIGNS) designs.delete(designs.keys().next().value);
  return found;
}
