// Signs in, and shows the page that the address names. A page is a function from its query to its content.

import { get, send, session } from "./api.js";
import { airing, review } from "./pages/airing.js";
import { airings } from "./pages/airings.js";
import { day } from "./pages/day.js";
import { now } from "./pages/now.js";
import { order, orders } from "./pages/orders.js";
import { recordings } from "./pages/recordings.js";
import { references } from "./pages/references.js";
import { button, empty, field, fill, form, h } from "./parts.js";
import { sentence } from "./words.js";

const PAGES = { now, airings, airing, review, day, recordings, references, orders, order };
const SECTIONS = { airing: "airings", order: "orders" };
const main = document.querySelector("main");
let visit = new AbortController();

async function show() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const [typed, search] = location.hash.slice(2).split("?");
  const name = Object.hasOwn(PAGES, typed) ? typed : "now";
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  for (const each of document.querySelectorAll("nav a")) each.ariaCurrent = each.hash === `#/${SECTIONS[name] ?? name}` ? "page" : null;
  main.ariaBusy = "true";
  let content;
  try {
    if (!session.name) await readSession();
    content = session.name ? await PAGES[name](Object.fromEntries(new URLSearchParams(search)), signal, show) : signIn();
  } catch (error) {
    content = empty("This page cannot be shown", sentence(error.message), h("br"), button("Try again", show));
  }
  if (signal.aborted) return;
  const focused = main.contains(document.activeElement) && document.activeElement.name;
  fill(main, content);
  main.ariaBusy = null;
  document.title = `${main.querySelector("h1")?.textContent ?? "Error"} · monitor`;
  (main.querySelector(focused ? `[name="${focused}"], [autofocus]` : "[autofocus]") ?? main).focus({ preventScroll: true });
  scrollTo(0, 0);
  countWaiting();
}

async function readSession() {
  Object.assign(session, await get("session"));
  document.querySelector("nav").hidden = !session.name;
  const leave = button("Sign out", () => send("DELETE", "session").then(signedOut), ".small");
  fill(document.getElementById("who"), session.name && [h("span", session.name, h("small", `Times in ${session.timezone}`)), session.signed_in && leave]);
}

function signedOut() {
  session.name = null;
  show();
}

function signIn() {
  const fields = [
    field("Name", h("input", { name: "name", required: true, autofocus: true, autocomplete: "username", autocapitalize: "none" })),
    field("Password", h("input", { name: "password", type: "password", required: true, autocomplete: "current-password" })),
  ];
  const submit = (values) => send("POST", "session", values).then(show);
  return h(".card.narrow", form(submit, h("h1", "Sign in"), fields, h("button.primary", "Sign in")));
}

async function countWaiting() {
  const count = session.name && (await get("status").catch(() => null))?.to_review;
  fill(document.getElementById("waiting"), count > 999 ? "999+" : count || "");
}

addEventListener("hashchange", show);
addEventListener("signedout", signedOut);
for (const type of ["dragover", "drop"]) addEventListener(type, (event) => event.preventDefault()); // a near miss must not leave the page
setInterval(countWaiting, 15_000);
show();
