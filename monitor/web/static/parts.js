// What pages are built from. Text only ever becomes text nodes.

import { link } from "./api.js";
import { capital, length, moment, own, sentence } from "./words.js";

const shown = (children) => children.flat(Infinity).filter((child) => ![undefined, null, false, ""].includes(child));

// h("a.button", { href }, "Text"). The attributes may be left out.
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (![undefined, null, false].includes(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...shown(children));
  return element;
}

// Replaces the children unless they would look the same, so that a page that polls keeps its focus and its selection.
export function refresh(element, ...children) {
  const fresh = element.cloneNode();
  fresh.append(...shown(children));
  if (!fresh.isEqualNode(element)) fill(element, [...fresh.childNodes]);
}

export const fill = (element, ...children) => element.replaceChildren(...shown(children));
export const percent = (share) => `${100 * Math.min(1, Math.max(0, share))}%`;
export const heading = (title, about, ...actions) =>
  h(".heading", h("", h("h1", title), about && h("p.soft", about)), h(".row", actions));
export const empty = (title, ...advice) => h(".empty", h("h2", title), h("p", advice));
export const notice = (kind, text) => h(`p.notice.${kind}`, sentence(text));
export const field = (label, control) => h("label.field", h("span", label), control);
export const badge = (kind, text = capital(kind)) => h("span", { class: `badge ${kind}` }, text);

export function select(attributes, options, chosen) {
  const pairs = options.map((each) => (Array.isArray(each) ? each : [each, each]));
  return h("select", attributes, pairs.map(([value, text]) => h("option", { value, selected: value === chosen }, text)));
}

let toastTimer;

export function toast(text, kind = "good") {
  const box = document.getElementById("toast");
  fill(box, h(`p.${kind}`, sentence(text)));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(box), kind === "good" ? 5000 : 12_000);
}

// A button that ignores clicks while its work goes on, and says so if that fails.
export function button(label, work, style = "", attributes = {}) {
  async function onclick() {
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    try {
      await work();
    } catch (error) {
      toast(error.message, "bad");
    }
    element.ariaBusy = null;
  }
  const element = h(`button${style}`, { type: "button", onclick, ...attributes }, label);
  return element;
}

// Columns are [heading, cell of a row, class]. On a phone each row becomes a card.
export function table(columns, rows) {
  const head = h("tr", columns.map(([name, , kind]) => h("th", { scope: "col", class: kind }, name)));
  const line = (row) => h("tr", columns.map(([name, cell, kind]) => h("td", { class: kind, "data-name": name }, cell(row))));
  return h(".card.flush", h("table", h("thead", head), h("tbody", rows.map(line))));
}

export function verdictBadges(row) {
  const verdict = own(row, "verdict");
  if (own(row, "retracted")) return badge("retracted");
  return [
    verdict ? badge(verdict) : badge("plain", `${Math.round(100 * row.coverage)}% heard`),
    row.alternatives?.length > 0 && badge("ambiguous"),
    own(row, "conflict") && badge("ambiguous", "In conflict"),
    own(row, "doubt") && badge("ambiguous", "In doubt"),
    own(row, "reviewed_by") && badge("plain", `${own(row, "corrected") ? "Corrected" : "Confirmed"} by ${own(row, "reviewed_by")}`),
    own(row, "corrected") && !own(row, "reviewed_by") && badge("plain", "Corrected"),
    own(row, "late") && badge("plain", "Found later"),
  ];
}

export const describe = (row) => [row.advertiser ?? row.artist, row.title].filter(Boolean).join(" · ");

export const airingsTable = (rows) =>
  table(
    [
      ["Reference", (row) => [h("a", { href: link("airing", { id: row.id }) }, row.reference), h("small", describe(row))], "lead"],
      ["Aired", (row) => moment(row.started_at), "time"],
      ["Station", (row) => row.stream],
      ["Length", (row) => length(row.duration), "number"],
      ["Verdict", verdictBadges],
    ],
    rows,
  );

// A form that stays as it is, with the cause, if `submit` fails.
export function form(submit, ...children) {
  const problem = h("", { role: "alert" });
  async function onsubmit(event) {
    event.preventDefault();
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    try {
      await submit(Object.fromEntries(new FormData(element)));
    } catch (error) {
      fill(problem, notice("bad", error.message));
    }
    element.ariaBusy = null;
  }
  const element = h("form.stack", { onsubmit }, children.slice(0, -1), problem, children.at(-1));
  return element;
}

// Asks in a dialog. Resolves to whether it was done.
export function ask(title, about, fields, action, submit = () => {}) {
  return new Promise((resolve) => {
    const cancel = button("Cancel", () => dialog.close());
    const done = async (values) => {
      await submit(values);
      dialog.close("done");
    };
    const body = form(done, h("h2", title), h("p.soft", about), fields, h(".row.end", cancel, h("button.primary", action)));
    const onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    };
    const dialog = h("dialog", { onclose, "aria-label": title }, body);
    document.body.append(dialog);
    dialog.showModal();
    dialog.querySelector("input")?.select();
  });
}

// Single keys, for as long as the page lasts and nothing is being typed.
export function shortcuts(signal, actions) {
  function onKey(event) {
    const isTyping = event.target.matches("input:not([type=range]), select, textarea") || document.querySelector("dialog");
    const action = actions[event.key.toLowerCase()];
    if (!action || isTyping || event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
    event.preventDefault();
    action();
  }
  addEventListener("keydown", onKey, { signal });
}

// Runs `work` now, and then again after each pause for as long as the page lasts. `work` gives the seconds to pause.
export async function poll(signal, work) {
  let timer;
  const later = (seconds) => {
    clearTimeout(timer);
    if (!signal.aborted) timer = setTimeout(again, 1000 * seconds);
  };
  const again = () => signal.aborted || work().then(later, () => later(5));
  later(await work());
  return again;
}
