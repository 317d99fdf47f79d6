// The uploaded orders, and one order's delivery.

import { canEdit, download, get, link, send } from "../api.js";
import { ask, badge, button, empty, field, fill, h, heading, notice, percent, select, table, toast } from "../parts.js";
import { amounts, exact, figures, fileZone, longTable, mistakesInWords, priced, review } from "../preview.js";
import { capital, counted, moment } from "../words.js";
import { statements } from "./statements.js";

const PAGE = 500;
const pathOf = (name) => `orders/${encodeURIComponent(name)}`;
const asJson = (choices) => choices && JSON.stringify(choices);
const reasonField = () => field("Reason", h("input", { name: "reason", required: true }));

export async function orders({ view, ...period }, signal, reload) {
  if (view === "statements") return statements(period, signal, reload);
  const list = h("");
  const remove = ({ name }) => async () => {
    const about = "Nothing is owed for it any more, and what closed periods billed for it will be credited. Its file is kept in the folder .removed.";
    if (await ask(`Remove ${name}?`, about, [], "Remove", () => send("DELETE", pathOf(name)))) await update();
  };
  const columns = [
    ["Order", (each) => [h("a", { href: link("order", { name: each.name }) }, each.name), h("small", each.advertisers.slice(0, 5).join(", ")), each.trouble && notice("bad", each.trouble)], "lead"],
    ["Spots", (each) => each.total.spots.toLocaleString("en"), "number named"],
    ["Worth", (each) => amounts(each.total.amounts), "number named"],
    ["Uploaded", (each) => moment(each.uploaded_at), "time"],
    ["", (each) => canEdit() && h(".row.end", button("Remove", remove(each), ".small"))],
  ];
  async function update() {
    const found = (await get("orders")).orders;
    const advice = ["An order has a row for each line, under headings such as ", h("code", "station, start date, end date, days, window, spots per week, code, rate"), "."];
    fill(list, found.length ? table(columns, found) : empty("No orders yet", advice));
  }
  await update();
  const take = async (file) => {
    const outcome = await upload(file);
    await update();
    return outcome;
  };
  const invitation = [h("strong", "Drop orders here"), h("small", "A spreadsheet, a media plan or a station's traffic log. You see how it is read before it counts.")];
  const closing = h("a.button", { href: link("orders", { view: "statements" }) }, "Close a month");
  return [heading("Orders", "What was ordered, against what aired", closing), canEdit() && fileZone(invitation, take), list];
}

async function upload(file) {
  let replaces;
  const put = (choices, options) => send("PUT", pathOf(file.name), file, { choices: asJson(choices), replaces, ...options });
  async function read(choices) {
    const reading = await put(choices, { preview: true });
    if (replaces !== undefined) return reading;
    replaces = reading.exists ? "" : (reading.revises ?? "");
    return replaces ? read(choices) : reading;
  }
  function revision({ exists, offered }, again) {
    if (exists) return notice("warn", `this replaces the order ${file.name}, which is kept as an earlier version`);
    const onchange = ({ target }) => ((replaces = target.value), again({ order: null }));
    const options = [["", "A new order"], ...offered.orders.map((name) => [name, `A revision that replaces ${name}`])];
    return offered.orders.length > 0 && field("This file is", select({ "aria-label": "This file is", onchange }, options, replaces));
  }
  const { isAccepted, reading } = await review({
    title: `How ${file.name} is read`,
    about: "Nothing is stored or replaced until you accept it.",
    read,
    body: (each, again) => [revision(each, again), linesAsRead(each)],
    action: ({ exists }) => (exists || replaces ? "Accept and replace" : "Accept"),
    accept: ({ choices, exists }) => put(choices, { replace: exists }),
  });
  if (isAccepted) return ["good", "accepted"];
  return reading.mistakes.length ? ["bad", `refused, with ${mistakesInWords(reading)}`] : ["plain", "not stored"];
}

function linesAsRead({ lines, total }) {
  const found = (each) => (each.references.length ? each.references.slice(0, 3).join(", ") + (each.references.length > 3 ? ", …" : "") : badge("warn", "Not known"));
  const conditions = (each) => [each.length && `${each.length} s`, each.separation && `${each.separation} min apart`].filter(Boolean).join(", ");
  const columns = [
    ["Row", (each) => [String(each.row), h("small", each.sheet)], "named"],
    ["Line", (each) => [`${each.line} · ${each.stream}`, h("small", [each.advertiser, each.order].filter(Boolean).join(" · "))], "lead"],
    ["Copy", (each) => [each.copy, h("small", found(each)), h("small", conditions(each))]],
    ["When", (each) => [each.dates, h("small", each.hours)]],
    ["Spots", (each) => [String(each.spots), h("small", each.counts)], "number named"],
    ["Rate", (each) => exact(each.rate), "number named"],
    ["Worth", priced, "number named"],
  ];
  return lines.length > 0 && [figures({ Lines: total.lines, Spots: total.spots, Worth: amounts(total.amounts) }), longTable(columns, lines, 20)];
}

export async function order({ name, advertiser, offset = 0, ...flags }, signal, reload) {
  const path = pathOf(name);
  async function showReading() {
    const { isAccepted } = await review({
      title: `How ${name} is read`,
      about: "Your choices are kept with the order, and offered again for files with the same headings.",
      read: (choices) => get(`${path}/reading`, { choices: asJson(choices) }),
      body: linesAsRead,
      action: () => "Keep these choices",
      accept: ({ choices }) => send("PUT", `${path}/choices`, choices),
    });
    if (isAccepted) await reload();
  }
  const found = await get(path, { ...flags, advertiser, offset }).catch((error) => ({ error }));
  if (found.error) return [heading(name, null, found.error.status === 400 && button("Say how to read it", showReading, ".primary")), notice("bad", found.error.message)];

  const { total, advertisers } = found;
  const go = (changes) => (location.hash = link("order", { name, ...flags, advertiser, ...changes }));
  const chooser = select({ name: "advertiser", "aria-label": "Advertiser", hidden: advertisers.length < 2, onchange: ({ target }) => go({ advertiser: target.value }) }, [["", "All advertisers"], ...advertisers], advertiser);
  const save = (format) => () => download(`${path}/affidavit`, { ...flags, advertiser, format });
  const decide = (title, about, action, address, values) => async () => {
    if (!(await ask(title, about, reasonField(), action, ({ reason }) => send("POST", address, { ...values, reason })))) return;
    await reload();
    toast("it is on record");
  };
  const first = Number(offset);
  const most = Math.max(total.short, total.breaches);
  const pages = most > PAGE && h(".row.end", first > 0 && button("Previous", () => go({ offset: first - PAGE })), first + PAGE < most && button("Next", () => go({ offset: first + PAGE })));
  return [
    heading(name, "Delivered against ordered", chooser, button("How it is read", showReading), button("Excel", save("xlsx")), button("PDF", save("pdf")), button("Download the affidavit", save("html"), ".primary")),
    found.at_risk.slice(0, 20).map((text) => notice("bad", text)),
    found.warnings.length > 0 && h(".findings", found.warnings.map((text) => notice("warn", text))),
    figures({ Ordered: total.ordered, Delivered: total.delivered, Short: total.short - total.unheard, Unheard: total.unheard || null, "Still to come": total.pending || null, Breaches: total.breaches || null, "To invoice": amounts(total.amounts) }),
    !total.short && !total.breaches && (total.delivered ? notice("good", "every spot that is due so far was delivered") : notice("plain", total.pending ? "no spot is due yet" : "nothing is ordered")),
    total.short > 0 && [h("h2", total.unheard ? "Spots that are short or unheard" : "Shortfalls"), shortfallsTable(found.shortfalls, path, decide)],
    total.breaches > 0 && [h("h2", "Breaches"), breachesTable(found.breaches, path, decide)],
    pages,
    h("h2", "By line"),
    linesTable(found.lines),
    found.decisions.length > 0 && [h("h2", "Make-goods and waivers"), decisionsTable(found.decisions, decide)],
    found.versions.length > 1 && [h("h2", "Versions"), versionsTable(found.versions, path)],
  ];
}

const spot = (each) => [each.reference, h("small", `Line ${each.line} · ${each.stream}`)];
const hear = (id) => h("a.button.small", { href: link("airing", { id }) }, "Hear the airing");

function shortfallsTable(rows, path, decide) {
  const listen = (each) => (each.id ? hear(each.id) : h("a.button.small", { href: link("day", { stream: each.stream, at: each.at }) }, "Hear the slot"));
  const accept = ({ make_good: spare, line }) => {
    const about = `The airing of ${moment(spare.started_at)} then delivers this spot of line ${line}, and is charged at its rate.`;
    return button("Accept the make-good", decide("Accept the make-good?", about, "Accept", `${path}/make-goods`, { airing: spare.id }), ".small");
  };
  const columns = [
    ["Spot", spot, "lead"],
    ["Ordered for", (each) => each.ordered_for],
    ["Reason", (each) => [badge(each.status, capital(each.in_words ?? each.status)), h("small", each.note)]],
    ["", (each) => h(".row.end", canEdit() && each.make_good && accept(each), listen(each))],
  ];
  return table(columns, rows);
}

function breachesTable(rows, path, decide) {
  const waive = ({ id, condition }) => button("Waive", decide("Waive this breach?", "The affidavit then says who waived it, and why.", "Waive", `${path}/waivers`, { airing: id, condition }), ".small");
  const columns = [
    ["Spot", spot, "lead"],
    ["Aired", (each) => moment(each.started_at), "time"],
    ["Breach", (each) => capital(each.text)],
    ["", (each) => h(".row.end", canEdit() && waive(each), hear(each.id))],
  ];
  return table(columns, rows);
}

function linesTable(lines) {
  const hasOrders = new Set(lines.map((each) => `${each.order}/${each.advertiser}`)).size > 1;
  const about = (each) => [hasOrders && each.advertiser, hasOrders && each.order, each.stream, each.hours ?? each.booked_for].filter(Boolean).join(" · ");
  const state = (each) => [each.short > each.unheard && badge("bad", `${each.short - each.unheard} short`), each.unheard > 0 && badge("plain", `${each.unheard} unheard`), each.breaches > 0 && badge("warn", `${each.breaches} in breach`), each.pending > 0 && badge("plain", `${each.pending} to come`)];
  const columns = [
    ["Line", (each) => [`${each.line} · ${each.copy}`, h("small", about(each))], "lead"],
    ["Delivered", (each) => h(".row.level", h(".meter", h("i", { style: { width: percent(each.delivered / each.ordered) } })), h("span.number.count-of", `${each.delivered} of ${each.ordered}`))],
    ["", state],
    ["Amount", priced, "number named"],
  ];
  return table(columns, lines);
}

function decisionsTable(rows, decide) {
  const undo = ({ number }) => button("Undo", decide("Undo this decision?", "Both the decision and its undoing stay on record.", "Undo", `order-decisions/${number}/undo`, {}), ".small");
  const what = (each) => (each.kind === "waiver" ? `Breach of ${each.condition} waived` : "Make-good accepted");
  const state = ({ undone, has_effect: hasEffect }) => (undone ? [badge("plain", "Undone"), h("small", `${undone.by}: ${undone.reason}`)] : !hasEffect && badge("warn", "No longer applies"));
  const columns = [
    ["Decision", (each) => [what(each), h("small", `Line ${each.line} · `, h("a", { href: link("airing", { id: each.airing }) }, `aired ${moment(each.started_at)}`))], "lead"],
    ["By", (each) => [`${each.by}: ${each.reason}`, h("small", moment(each.time))]],
    ["", state],
    ["", (each) => canEdit() && !each.undone && h(".row.end", undo(each))],
  ];
  return table(columns, rows);
}

function versionsTable(versions, path) {
  const columns = [
    ["File", (each) => [each.name, h("small", each === versions[0] ? `The latest of ${counted(versions.length, "version")}` : "Replaced")], "lead"],
    ["Kept", (each) => moment(each.kept_at), "time"],
    ["", (each) => h(".row.end", button("Download", () => download(`${path}/versions/${each.id}`), ".small"))],
  ];
  return table(columns, versions);
}
