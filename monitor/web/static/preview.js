// How a file was understood, shown before it counts, with the choices that change that.

import { session } from "./api.js";
import { badge, button, field, fill, h, notice, select, table } from "./parts.js";
import { capital, counted, sentence } from "./words.js";

const DATE_ORDERS = [["", "As the file shows"], ["dmy", "Day first"], ["mdy", "Month first"], ["ymd", "Year first"]];
const COLUMN_NAMES = { stream: "station", reference: "spot's name", cost: "cost of the whole line", spots: "spots in the flight", per: "unit of the count" };
const PAGE = 100;

// Amounts arrive as exact text, and never become floating-point numbers.
export const exact = (amount) => (amount === null || amount === undefined ? "" : String(amount).replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ",")));
export function priced({ amount, currency }) {
  if (amount === null || !currency) return exact(amount);
  return /[\p{L}.]$/u.test(currency) ? `${exact(amount)} ${currency}` : exact(amount).replace(/^-?/, (sign) => sign + currency);
}
export const amounts = (list) => list.map(priced).join(" and ");

export const figures = (values) =>
  h(".card", h("dl.facts.figures", Object.entries(values).map(([label, value]) => ![null, "", false].includes(value) && h("", h("dt", label), h("dd.number", value.toLocaleString("en"))))));

// A table that shows its first rows, and the others when asked.
export function longTable(columns, rows, size = PAGE) {
  const box = h(".stack");
  const draw = (count) => fill(box, table(columns, rows.slice(0, count)), count < rows.length && h(".row.end", button(`Show the other ${rows.length - count}`, () => draw(rows.length))));
  draw(size);
  return box;
}

// Takes files that are dropped or chosen, one after the other. `take` resolves to what became of each.
export function fileZone(invitation, take, ...controls) {
  const results = h("", { "aria-live": "polite" });
  async function takeAll(files) {
    fill(results);
    for (const file of files) {
      const line = results.appendChild(notice("plain", `${file.name}: reading`));
      const isTooLarge = file.size > session.upload_megabytes * 1e6;
      const work = isTooLarge ? Promise.reject(new Error(`larger than the limit of ${session.upload_megabytes} MB`)) : take(file);
      const failed = ({ message }) => notice("bad", message.startsWith(file.name) ? message : `${file.name}: ${message}`);
      line.replaceWith(await work.then(([kind, text]) => notice(kind, `${file.name}: ${text}`), failed));
    }
    input.value = "";
  }
  const input = h("input.unseen", { type: "file", multiple: true, onchange: () => takeAll([...input.files]) });
  const hover = (isOver) => (event) => {
    event.preventDefault();
    zone.classList.toggle("over", isOver);
    if (event.type === "drop") takeAll([...event.dataTransfer.files]);
  };
  const events = { ondragover: hover(true), ondragleave: hover(false), ondrop: hover(false) };
  const zone = h(".drop", events, h("p", invitation), h(".row.bottom", controls, h("label.button.primary", input, "Choose files")));
  return h(".stack", zone, results);
}

// Shows the reading in a dialog, and reads again after each choice. Resolves to { isAccepted, reading }.
// `read(choices)` gives a reading, `body(reading, again)` its own part of the dialog, and `accept(reading)` stores it.
export async function review({ title, about, read, body, action, accept }) {
  let reading = await read();
  let [choices, latest] = [reading.choices, 0];
  const answered = new Map(); // a question stays on the page after it is answered, so that the answer can be changed
  const [content, problem] = [h(".stack"), h("", { role: "alert" })];
  const accepting = button("", async () => {
    try {
      await accept(reading);
      dialog.close("accepted");
    } catch (error) {
      fill(problem, notice("bad", error.message));
    }
  }, ".primary");

  async function again(changes = {}) {
    choices = { ...choices, ...changes };
    const turn = ++latest;
    accepting.disabled = true;
    try {
      const fresh = await read(choices);
      if (turn !== latest) return;
      reading = fresh;
      draw();
    } catch (error) {
      if (turn === latest) fill(problem, notice("bad", error.message));
    }
  }

  function draw() {
    const focused = content.contains(document.activeElement) && document.activeElement.getAttribute("aria-label");
    const unused = reading.columns.filter((each) => !each.read_as).length;
    fill(problem);
    fill(
      content,
      findings("bad", reading.mistakes),
      findings("warn", reading.doubts),
      questions(reading, () => choices, again, answered),
      body(reading, again),
      reading.columns.length > 0 && [h("h3", `Columns${unused ? `, of which ${unused} not used` : ""}`), columnsTable(reading, () => choices, again)],
      reading.notes.length > 0 && [h("h3", "Other rows and sheets"), findings("plain", reading.notes)],
    );
    accepting.disabled = reading.mistakes.length > 0;
    fill(accepting, action(reading));
    [...content.querySelectorAll("[aria-label]")].find((each) => each.getAttribute("aria-label") === focused)?.focus();
  }

  const footer = h(".stack.footer", problem, h(".row.end", button("Cancel", () => dialog.close()), accepting));
  const dialog = h("dialog.wide", { "aria-label": title }, h(".stack", h("h2", { tabindex: -1, autofocus: true }, title), h("p.soft", about), content, footer));
  draw();
  document.body.append(dialog);
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve));
  dialog.remove();
  return { isAccepted: dialog.returnValue === "accepted", reading };
}

function placeOf({ sheet, rows }) {
  const shown = rows.length > 30 ? `${rows.slice(0, 30).join(", ")} and ${rows.length - 30} more` : rows.join(", ");
  return [sheet && `sheet ${sheet}`, rows.length && `row${rows.length > 1 ? "s" : ""} ${shown}`].filter(Boolean).join(", ");
}

export const inWords = (finding) => capital([placeOf(finding), finding.text].filter(Boolean).join(": "));
export const mistakesInWords = ({ mistakes }) => `${counted(mistakes.length, "mistake")}. ${mistakes.slice(0, 20).map((each) => sentence(inWords(each))).join(" ")}`;
const findings = (kind, list) => list.length > 0 && h(".findings", list.map((each) => notice(kind, inWords(each))));

function columnsTable({ columns, offered }, chosen, again) {
  const label = (name) => COLUMN_NAMES[name] ?? name.replaceAll("_", " ");
  const chooser = (column) => {
    const names = offered.columns.includes(column.read_as) || !column.read_as ? offered.columns : [column.read_as, ...offered.columns];
    const onchange = ({ target }) => again({ columns: { ...chosen().columns, [column.heading]: target.value } });
    return select({ "aria-label": `Read ${column.heading} as`, onchange }, [["", "Not used"], ...names.map((name) => [name, capital(label(name))])], column.read_as ?? "");
  };
  return longTable(
    [
      ["Column", (each) => [each.heading, h("small", [each.sheet, each.letter].filter(Boolean).join(" · "))], "lead"],
      ["For example", (each) => each.example],
      ["Read as", (each) => h(".row", chooser(each), !each.read_as && each.example && badge("warn", "Not used"))],
    ],
    columns,
  );
}

// A field for each open question, and for each choice that was made.
function questions(reading, chosen, again, answered) {
  const { offered, choices, sheets = [] } = reading;
  for (const { choice, subject } of [...reading.mistakes, ...reading.doubts]) if (choice) answered.set(`${choice}/${subject}`, [choice, subject]);
  for (const [choice, value] of Object.entries(choices)) {
    for (const subject of value.constructor === Object ? Object.keys(value) : [null]) answered.set(`${choice}/${subject}`, [choice, subject]);
  }
  if (reading.lines) for (const choice of ["date_order", "currency"]) answered.set(`${choice}/null`, [choice, null]);
  const control = (label, choice, subject, options, attributes = {}) => {
    const value = (subject ? choices[choice]?.[subject] : choices[choice]) ?? "";
    const onchange = ({ target }) => {
      const typed = attributes.type === "number" ? Number(target.value) : target.value.trim();
      if (!subject) return again({ [choice]: typed || null });
      return again({ [choice]: Object.fromEntries(Object.entries({ ...chosen()[choice], [subject]: typed }).filter(([, each]) => each)) });
    };
    const own = { "aria-label": label, name: subject ? null : choice, onchange, ...attributes };
    return field(label, options ? select(own, options, value) : h("input", { ...own, value }));
  };
  const tick = (label, checked, change) => h("label.row", h("input", { type: "checkbox", "aria-label": label, checked, onchange: ({ target }) => again(change(target.checked)) }), label);
  const skipped = choices.skipped_sheets ?? [];
  const makers = {
    stations: (subject) => control(`The station ${subject} is`, "stations", subject, [["", "Not chosen"], ...offered.streams]),
    spots: (subject) => control(`The spot ${subject} is`, "spots", subject, null, { placeholder: "Our name or code" }),
    dayparts: (subject) => control(`The hours of ${subject}`, "dayparts", subject, null, { placeholder: "M-F 6a-10a" }),
    stream: () => control("Station", "stream", null, [["", "Not chosen"], ...offered.streams]),
    layout: () => control("Layout of the traffic log", "layout", null, [["", "Not chosen"], ...new Set([...offered.layouts, ...(choices.layout ? [choices.layout] : [])])]),
    date_order: () => control("Dates", "date_order", null, DATE_ORDERS),
    currency: () => control("Currency, if the file names none", "currency", null, null, { placeholder: "EUR" }),
    year: () => control("The plan begins in the year", "year", null, null, { type: "number" }),
    skip_hidden_rows: () => tick("Leave out hidden rows", choices.skip_hidden_rows, (isOn) => ({ skip_hidden_rows: isOn })),
    skipped_sheets: () => [...sheets, ...skipped].sort().map((name) => tick(`Read the sheet ${name}`, !skipped.includes(name), (isOn) => ({ skipped_sheets: isOn ? skipped.filter((each) => each !== name) : [...skipped, name] }))),
  };
  const fields = [...answered.values()].slice(0, PAGE).flatMap(([choice, subject]) => makers[choice]?.(subject) ?? []);
  return fields.length > 0 && h(".card.filters.choices", fields);
}
