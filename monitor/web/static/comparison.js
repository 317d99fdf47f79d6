// What aired above the reference. The server cuts both so that one position is one moment in either.

import { url } from "./api.js";
import { button, fill, h, percent, shortcuts } from "./parts.js";
import { across, follow, load, play, shareAt, waveform } from "./sound.js";
import { difference, length, sentence } from "./words.js";

const LEAD_IN_S = 1.5;

export function comparison(id, { from, to, marks: differences }, signal) {
  const share = (seconds) => (seconds - from) / (to - from);
  const slider = h("input", { type: "range", min: from, max: to, step: 0.1, value: from, "aria-label": "Position in the reference", oninput: () => seek(share(Number(slider.value))) });
  const position = h("span.soft.number");
  const lanes = [lane("aired", "What aired", "A"), lane("reference", "The reference", "B")];
  let at = 0;

  function show(now) {
    at = now;
    const seconds = from + now * (to - from);
    slider.value = seconds;
    fill(position, length(Math.max(0, seconds)));
    for (const each of lanes) each.cursor.style.left = percent(now);
  }

  function seek(now) {
    show(now);
    for (const { audio } of lanes) if (audio && !audio.paused) play(audio, now);
  }

  function lane(side, title, key) {
    const marks = differences.filter((each) => each.to > from && each.from < to);
    const mark = (each) => h("i", { class: `mark ${each.kind}`, title: difference(each), style: across(share(each.from), share(each.to)) });
    const wave = h(`.wave.${side}`, { onclick: (event) => self.audio && play(self.audio, shareAt(event, wave)) }, h("p.soft", "Loading…"));
    const label = h("span", "Play");
    const toggle = button([label, h("kbd", key)], () => (self.audio.paused ? play(self.audio, at) : self.audio.pause()), ".small", { disabled: true, "aria-label": `Play or pause ${title.toLowerCase()}` });
    const self = { cursor: h("i.cursor"), toggle, element: h(".stack.tight", h(".row.apart", h("h3", title), toggle), wave) };
    load(url(`airings/${encodeURIComponent(id)}/audio`, { side, from }), signal).then(
      (audio) => {
        self.audio = audio;
        audio.onplay = audio.onpause = () => fill(label, audio.paused ? "Play" : "Pause");
        audio.onended = () => show(0);
        follow(audio, show);
        toggle.disabled = false;
        fill(wave, marks.map(mark), waveform(audio), self.cursor, audio);
      },
      (error) => fill(wave, h("p.soft", sentence(error.message))),
    );
    return self;
  }

  function hear(each) {
    show(Math.max(0, share(each.from - LEAD_IN_S)));
    const { audio } = lanes.find((one) => one.audio) ?? {};
    if (audio) play(audio, at);
  }

  show(0);
  shortcuts(signal, { a: () => lanes[0].toggle.click(), b: () => lanes[1].toggle.click() });
  const chip = (each) => button(difference(each), () => hear(each), ".small.chip", { "data-kind": each.kind, disabled: each.to <= from || each.from >= to });
  return h(".stack", lanes.map((each) => each.element), slider, h(".row.apart", h(".row", differences.map(chip)), position));
}
