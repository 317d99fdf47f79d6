// One airing, by itself or as the next to review, and the corrections that can be made to it.

import { canEdit, get, link, send } from "../api.js";
import { comparison } from "../comparison.js";
import { ask, button, describe, empty, field, fill, h, heading, notice, select, shortcuts, table, toast, verdictBadges } from "../parts.js";
import { capital, counted, length, moment, own } from "../words.js";

const VERDICTS = ["complete", "partial", "altered", "fragment"].map((each) => [each, capital(each)]);
const STEPS = {
  heard: "Heard",
  added: "Entered",
  confirmed: "Confirmed",
  corrected: "Corrected",
  retracted: "Retracted",
  undone: "Decision undone",
  withdrawn: "Recording withdrawn",
};
const UPCOMING = 8;

export async function airing({ id, at }, signal, again) {
  const found = await get(`airings/${encodeURIComponent(id)}`, { at });
  return [heading(found.airing.reference, describe(found.airing)), details(found, signal, again), history(found.history)];
}

export async function review({ cursor }, signal, again) {
  const [next, ahead, { to_review: waiting }] = await Promise.all([
    get("airings", { review: true, cursor, limit: 1 }),
    get("airings", { review: true, cursor, limit: 1 + UPCOMING }),
    get("status"),
  ]);
  const restart = h("a.button", { href: link("review") }, "Back to the oldest");
  if (!next.airings.length) {
    const advice = "Airings that are altered, partial, ambiguous or in conflict wait here until someone has listened to them.";
    return [heading("Review"), waiting ? empty("That was the last", `You skipped ${counted(waiting, "airing")}.`, h("br"), restart) : empty("Nothing to review", advice)];
  }
  const found = await get(`airings/${encodeURIComponent(next.airings[0].id)}`);
  const skip = button(["Skip", h("kbd", "S")], () => (location.hash = link("review", { cursor: next.next })), "", { disabled: !next.next });
  shortcuts(signal, { s: () => skip.click() });
  const columns = [
    ["Reference", (row) => h("a", { href: link("airing", { id: row.id }) }, row.reference), "lead"],
    ["Aired", (row) => moment(row.started_at), "time"],
    ["Station", (row) => row.stream],
    ["Verdict", verdictBadges],
  ];
  return [
    heading("Review", `${waiting > 999 ? "Over 999 airings" : counted(waiting, "airing")} to listen to, oldest first`, cursor && restart, skip),
    details(found, signal, again, h("", h("h2", found.airing.reference), h("p.soft", describe(found.airing)))),
    history(found.history),
    ahead.airings.length > 1 && [h("h2", "Up next"), table(columns, ahead.airings.slice(1))],
  ];
}

function details({ airing: row, window: part, history: steps }, signal, again, title) {
  const [within, conflict, doubt] = ["within", "conflict", "doubt"].map((name) => own(row, name));
  const facts = {
    Verdict: verdictBadges(row),
    Station: row.started_at ? h("a", { href: link("day", { stream: row.stream, at: row.started_at }) }, row.stream) : row.stream,
    Aired: moment(row.started_at),
    Length: length(row.duration),
    "Reference heard": `${Math.round(100 * row.coverage)}%`,
    "Could also be": row.alternatives.join(", "),
    "Part of": within && h("a", { href: link("airing", { id: within }) }, "another airing"),
    Reviewed: own(row, "reviewed_by") && `${own(row, "reviewed_by")}, ${moment(own(row, "reviewed_at"))}`,
  };
  const list = Object.entries(facts).map(([name, value]) => value && h("", h("dt", name), h("dd", value)));
  const step = (name, at) => at !== null && h("a.button.small", { href: link("airing", { id: row.id, at }) }, name);
  const parts = (part.earlier !== null || part.later !== null) && h(".row.end", step("Earlier part", part.earlier), step("Later part", part.later));
  const rival = conflict && h("a", { href: link("airing", { id: conflict }) }, "Another airing");
  const warnings = [
    rival && h("p.notice.bad", rival, " claims the same time, so this one is not billed. Retract the wrong one, or withdraw its recording."),
    doubt && notice("plain", doubt),
  ];
  const latest = steps.findLast((step) => step.counts && step.can_be_undone);
  const buttons = canEdit() && actions(row, latest, signal, again);
  return h(".card.stack.loose", title, warnings, h("dl.facts", list), comparison(row.id, part, signal), parts, buttons);
}

function actions(row, latest, signal, again) {
  const [path, verdict, isRetracted] = [`airings/${encodeURIComponent(row.id)}`, own(row, "verdict"), own(row, "retracted")];
  const reason = (value) => field("Reason", h("input", { name: "reason", required: true, maxlength: 2000, value }));
  const post = (route, fixed) => (values) => send("POST", `${path}/${route}`, { ...values, ...fixed, revision: own(row, "revision") });
  const correct = (fixed) => post("corrections", fixed);
  const verdicts = () => field("Verdict", select({ name: "verdict" }, VERDICTS, verdict ?? "complete"));
  const keys = {};

  function action(key, name, done, about, fields, submit, style = "") {
    const work = async () => {
      let wasSent = false;
      const isDone = await ask(name, about, fields(), name, (values) => ((wasSent = true), submit(values)));
      if (isDone) toast(`${done}: ${row.reference} on ${row.stream}`);
      if (wasSent) await again(); // after a refusal too, since the page may be out of date
    };
    const element = button([name, h("kbd", key.toUpperCase())], work, style);
    keys[key] = () => element.click();
    return element;
  }

  const standing = isRetracted ? "It counts again." : `The record stands as it is${verdict ? `: ${verdict}` : ""}.`;
  const buttons = [
    action("c", isRetracted ? "Restore" : "Confirm", "Confirmed", standing, () => reason("Listened to it"), correct({ confirm: true }), ".primary"),
    !isRetracted && [
      action("v", "Change verdict", "Changed", "Only a complete airing counts as delivered.", () => [verdicts(), reason()], correct({})),
      action("r", "Reassign", "Reassigned", "It was an airing of another reference.", () => [referenceField(row.alternatives[0]), verdicts(), reason()], correct({})),
      action("x", "Retract", "Retracted", "It leaves the reports. The original stays in the log.", reason, correct({ retract: true })),
      verdict === "altered" &&
        action("n", "Make a reference", "Made a reference of", "What aired becomes a new reference, and this airing a complete one of it.", () => [nameField(`${row.reference}-new-cut`), reason("A new cut of the spot")], post("reference", {})),
    ],
    latest && action("u", "Undo", "Undone", `This takes back: ${STEPS[latest.action].toLowerCase()} by ${latest.by} (${latest.reason}).`, reason, correct({ undo: true })),
  ];
  shortcuts(signal, keys);
  return h(".row.actions", buttons);
}

export const nameField = (value) => field("Name, with its folder", h("input", { name: "name", required: true, value, placeholder: "acme/spring-30s" }));

export function referenceField(value) {
  const choices = h("datalist", { id: "names" });
  const suggest = async (search) => fill(choices, (await get("references", { search, limit: 30 })).references.map((each) => h("option", { value: each.name })));
  const input = h("input", { name: "reference", list: "names", required: true, autocomplete: "off", value, oninput: () => suggest(input.value) });
  suggest("");
  return [field("Reference", input), choices];
}

function history(steps) {
  const what = (step) => [step.reference, step.verdict, step.score && `score ${step.score.toFixed(2)}`].filter(Boolean).join(", ");
  const title = (step) => h(step.counts ? "span" : "s", STEPS[step.action]);
  const columns = [
    ["Step", (step) => [title(step), h("small", [what(step), !step.counts && "no longer counts"].filter(Boolean).join(" · "))], "lead"],
    ["When", (step) => moment(step.time), "time"],
    ["By", (step) => step.by],
    ["Recording", (step) => step.recording && h("a", { href: link("recordings") }, step.recording.file || step.recording.id)],
    ["Reason", (step) => step.reason],
  ];
  return [h("h2", "History"), table(columns, steps)];
}
