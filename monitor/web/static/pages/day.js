// A station's day: a line for each hour, and a close look at any moment of it.

import { canEdit, download, get, link, send, session, url } from "../api.js";
import { ask, button, empty, field, fill, h, heading, percent, select, table, toast } from "../parts.js";
import { across, follow, load, play, shareAt, waveform } from "../sound.js";
import { clock, counted, epoch, iso, length, sentence } from "../words.js";
import { nameField, referenceField } from "./airing.js";

const HOUR_S = 3600;
const BEFORE_S = 10;
const WIDTHS = [["60", "1 minute"], ["120", "2 minutes"], ["360", "6 minutes"]];
const LEGEND = { complete: "Complete", partial: "Partial", altered: "Altered", dead: "Dead air", gap: "Not heard" };

export async function day({ stream, date, at }, signal, again) {
  const { streams } = await get("status");
  if (!streams.length) {
    return [heading("Stations"), empty("No station has been heard yet", "List your stations in config.toml, and start ", h("code", "monitor listen"), ".")];
  }
  stream ??= streams[0];
  const found = await get("day", { stream, date, at });
  const go = (changes) => (location.hash = link("day", { stream, date: found.date, ...changes }));
  const controls = [
    select({ name: "stream", "aria-label": "Station", onchange: (event) => go({ stream: event.target.value }) }, streams, stream),
    button("‹", () => go({ date: found.previous }), "", { name: "previous", "aria-label": "The day before" }),
    h("input", { type: "date", name: "date", "aria-label": "Day", value: found.date, onchange: ({ target }) => target.value > "1970" && go({ date: target.value }) }),
    button("›", () => go({ date: found.next }), "", { name: "next", "aria-label": "The day after" }),
  ];
  const spans = (kind, list) => list.map((each) => ({ ...each, kind: kind ?? each.verdict, from: epoch(each.started_at), to: epoch(each.started_at) + each.duration }));
  const [heard, gaps, dead] = [spans("heard", found.heard), spans("gap", found.gaps), spans("dead", found.dead_air)];
  const things = [...heard, ...gaps, ...dead, ...spans(null, found.airings)];
  const total = (list) => length(list.reduce((sum, each) => sum + each.duration, 0));
  const about = [`Heard for ${total(heard)}`, counted(found.airings.length, "airing"), dead.length && `${total(dead)} of dead air`];
  if (!heard.length && !found.airings.length && !at) {
    return [heading(stream, found.date, controls), empty("Nothing was heard on this day", "Choose another day or station.")];
  }

  const panel = h(".player");
  const hours = [];
  for (let from = epoch(found.from); from < epoch(found.to); from += HOUR_S) hours.push(from);
  const busy = hours.filter((from) => things.some((each) => each.kind !== "gap" && each.from < from + HOUR_S && each.to > from));
  const lines = hours.filter((from) => from >= busy[0] && from <= busy.at(-1)).map((from) => hourLine(from, things, (time) => look(time, true)));
  let looking = new AbortController();
  signal.addEventListener("abort", () => looking.abort());

  function look(time, isPlayed, widthS = 120) {
    looking.abort();
    looking = new AbortController();
    const view = { stream, from: time - BEFORE_S, to: time - BEFORE_S + widthS, things, look, again, isPlayed };
    for (const line of lines) line.frame(view);
    fill(panel, closeUp(view, looking.signal));
    panel.scrollIntoView({ block: "nearest" });
  }

  if (at) look(epoch(at), false);
  const troubles = [...gaps, ...dead].sort((one, other) => one.from - other.from);
  const columns = [
    ["What", (each) => LEGEND[each.kind], "lead"],
    ["From", (each) => clock(each.from), "time"],
    ["For", (each) => length(each.duration), "time"],
    ["Cause", (each) => each.reason],
  ];
  const hint = session.archive ? "Click anywhere to listen." : "To listen here, switch [archive] on in the config.";
  const axis = h(".hour.axis", h("span"), h("", [0, 15, 30, 45].map((minute) => h("span", `+${minute} min`))));
  return [
    heading(stream, about.filter(Boolean).join(" · "), controls),
    h(".card.stack", h(".row.apart", h(".row.legend", Object.entries(LEGEND).map(([kind, name]) => h("span", h(`i.${kind}`), name))), h("span.soft", hint)), h(".hours", axis, lines.map((line) => line.element))),
    panel,
    troubles.length > 0 && [h("h2", "Gaps and dead air"), table(columns, troubles)],
  ];
}

const title = (each) => `${clock(each.from)}  ${each.reference ?? LEGEND[each.kind] ?? "Heard"}`;
const touching = (things, from, to) => things.filter((each) => each.from < to && each.to > from);

// The arrow keys move along it by a minute, and Enter listens.
function hourLine(from, things, look) {
  const share = (time) => (time - from) / HOUR_S;
  const [frame, pointer] = [h("i.frame", { hidden: true }), h("i.cursor")];
  const blocks = touching(things, from, from + HOUR_S).map((each) => h("i", { class: each.kind, title: each.kind !== "heard" && title(each), style: across(share(each.from), share(each.to)) }));
  let minute = 0;
  function onkeydown(event) {
    const step = { ArrowLeft: -1, ArrowRight: 1, PageUp: 10, PageDown: -10 }[event.key];
    if (event.key === "Enter") look(from + 60 * minute);
    else if (!step) return;
    event.preventDefault();
    minute = Math.min(59, Math.max(0, minute + (step ?? 0)));
    Object.assign(track, { ariaValueNow: minute, ariaValueText: clock(from + 60 * minute) });
    pointer.style.left = percent(minute / 60);
  }
  const label = clock(from).slice(0, 5);
  const roles = { role: "slider", tabindex: 0, "aria-label": `The hour from ${label}. Enter listens.`, "aria-valuenow": 0, "aria-valuemax": 59 };
  const track = h(".track", { ...roles, onkeydown, onclick: (event) => look(from + HOUR_S * shareAt(event, track)) }, blocks, frame, pointer);
  return {
    element: h(".hour", h("span", label), track),
    frame(view) {
      frame.hidden = view.to <= from || view.from >= from + HOUR_S;
      Object.assign(frame.style, across(share(view.from), share(view.to)));
    },
  };
}

function closeUp({ stream, from, to, things, look, again, isPlayed }, signal) {
  const widthS = Math.round(to - from);
  const share = (time) => (time - from) / widthS;
  const [wave, cursor, chosen, now] = [h(".wave.aired", h("p.soft", "Loading…")), h("i.cursor"), h("i.mark.chosen", { hidden: true }), h("h2.number", clock(from + BEFORE_S))];
  const edge = (name) => h("input", { type: "number", name, min: 0, max: widthS, step: 0.1, oninput: choose });
  const edges = [edge("start"), edge("end")];
  const stretch = () => edges.map((input) => from + input.valueAsNumber);
  const period = () => ({ stream, from: iso(stretch()[0]), to: iso(stretch()[1]) });
  const words = () => `${length(stretch()[1] - stretch()[0])} of ${stream}, from ${clock(stretch()[0])}.`;
  let audio;
  let stopAt = 1;

  const start = (at, until = 1) => {
    stopAt = until;
    play(audio, at);
  };
  const toggle = button("Play", () => (audio.paused ? start() : audio.pause()), ".primary", { disabled: true });
  const makeReference = async () => {
    if (await ask("Make a reference", words(), nameField(), "Make a reference", ({ name }) => send("POST", "references", { name, ...period() }))) toast("the reference was added");
  };
  const addAiring = async () => {
    const exact = h("label.row", h("input", { type: "checkbox", name: "exact" }), "The time is exact: an airing next to it is another one");
    const fields = [referenceField(), field("Reason", h("input", { name: "reason", required: true })), exact];
    const submit = (values) => send("POST", "airings", { ...values, exact: "exact" in values, stream, started_at: period().from });
    if (await ask("Enter an airing", `A complete airing that was not detected, from ${clock(stretch()[0])}.`, fields, "Enter it", submit)) await again();
  };
  const uses = [
    button("Play it", () => start(...stretch().map(share))),
    button("Save", () => download("audio", { ...period(), format: "mp3" })),
    ...(canEdit() ? [button("Enter an airing", addAiring), button("Make a reference", makeReference)] : []),
  ];

  function choose() {
    const [first, last] = stretch();
    chosen.hidden = !(audio && from <= first && first < last && last <= to + 0.001);
    for (const each of uses) each.disabled = chosen.hidden;
    Object.assign(chosen.style, across(share(first), share(last)));
  }

  wave.onpointerdown = (down) => {
    if (!audio) return;
    const isDrag = (event) => Math.abs(event.clientX - down.clientX) > 4;
    wave.setPointerCapture(down.pointerId);
    wave.onpointermove = (move) => {
      if (!isDrag(move)) return;
      const shares = [shareAt(down, wave), shareAt(move, wave)].sort((one, other) => one - other);
      edges.forEach((input, n) => (input.value = (shares[n] * widthS).toFixed(1)));
      choose();
    };
    wave.onpointerup = wave.onpointercancel = (up) => {
      wave.onpointermove = wave.onpointerup = null;
      if (up.type === "pointerup" && !isDrag(up)) start(shareAt(up, wave));
    };
  };

  load(url("audio", { stream, from: iso(from), to: iso(to) }), signal).then(
    (loaded) => {
      audio = loaded;
      audio.onplay = audio.onpause = () => fill(toggle, audio.paused ? "Play" : "Pause");
      audio.onended = () => stopAt === 1 && chosen.hidden && look(to, true, widthS);
      follow(audio, (at) => {
        cursor.style.left = percent(at);
        fill(now, clock(from + at * widthS));
        if (stopAt < 1 && at >= stopAt) audio.pause();
      });
      toggle.disabled = false;
      fill(wave, chosen, waveform(audio), cursor, audio);
      cursor.style.left = percent(BEFORE_S / widthS);
      audio.currentTime = BEFORE_S;
      if (isPlayed) start();
      choose();
    },
    (error) => fill(wave, h("p.soft", sentence(error.message))),
  );
  choose();

  const label = (each) => h(each.id ? "a" : "span", { class: each.kind, href: each.id && link("airing", { id: each.id }), title: title(each), style: across(share(each.from), share(each.to)) }, each.reference ?? LEGEND[each.kind]);
  const move = (share) => () => look(from + BEFORE_S + share * widthS, false, widthS);
  const zoom = select({ "aria-label": "Width", onchange: ({ target }) => look(from + BEFORE_S, false, Number(target.value)) }, WIDTHS, String(widthS));
  return h(
    ".card.stack.tight",
    h(".row.apart", h(".row", toggle, now), h(".row", button("Earlier", move(-0.5)), button("Later", move(0.5)), zoom)),
    h(".labels", touching(things, from, to).filter((each) => each.kind !== "heard").map(label)),
    wave,
    h(".row.apart.bottom", h(".row.bottom.edges", field("Start, s", edges[0]), field("End, s", edges[1]), h("span.soft", "Drag across the sound to select a stretch.")), h(".row", uses)),
  );
}
