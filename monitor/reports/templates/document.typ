// Lays out a `Document` of monitor/reports/pdf.py. All text arrives as JSON, so none of it can be taken for markup.
#let doc = json(bytes(sys.inputs.document))
#let soft = rgb("#55606e")
#let rule = 0.4pt + rgb("#c5ccd5")
#let mono = text.with(font: "DejaVu Sans Mono", size: 7.5pt)

#set document(title: doc.title, author: doc.issuer)
#set text(font: "Libertinus Serif", size: 9.5pt, ligatures: false, hyphenate: false, number-width: "tabular")
#set page(
  paper: doc.paper,
  flipped: doc.is_wide,
  margin: (x: 15mm, top: 16mm, bottom: 20mm),
  footer: context text(8pt, soft, grid(
    columns: (1fr, auto), gutter: 2em, doc.footer, [Page #counter(page).display("1 of 1", both: true)],
  )),
)
#show heading: set text(11.5pt)
#show heading: set block(above: 1.6em, below: 0.7em)

#grid(
  columns: (1fr, auto), gutter: 2em, align: (left + horizon, right + horizon),
  stack(spacing: 0.8em, text(19pt, strong(doc.title)), text(11pt, soft, doc.issuer)),
  if doc.logo != none { image(doc.logo, width: 45mm, height: 18mm, fit: "contain") },
)
#line(length: 100%, stroke: 0.8pt)
#grid(
  columns: (auto, 1fr), column-gutter: 1.5em, row-gutter: 0.65em,
  ..doc.facts.map(((name, value)) => (text(soft, name), value)).flatten(),
)
#if doc.figures != () {
  block(width: 100%, fill: rgb("#f1f3f6"), inset: 9pt, radius: 3pt, grid(
    columns: doc.figures.len(), column-gutter: 2.2em,
    ..doc.figures.map(((name, value)) => stack(spacing: 0.6em, text(8.5pt, soft, name), text(13pt, strong(value)))),
  ))
}

#let listing(section) = {
  set text(8.5pt)
  table(
    columns: section.widths.map(width => width * 1fr),
    align: section.numeric.map(is-number => if is-number { right } else { left }),
    stroke: (_, y) => (bottom: if y == 0 { 0.7pt } else { rule }),
    inset: (x: 3pt, y: 3.5pt),
    table.header(..section.headings.map(strong)),
    ..section.rows.flatten(),
    ..section.total.map(strong),
  )
}

// A group is one paragraph, which is several times as fast to lay out as a cell for each value.
#let groups(section) = for (title, total, lines) in section.groups {
  block(above: 1.2em, breakable: false, par(
    text(8.5pt, weight: "bold", title) + h(1em) + h(1fr) + text(8.5pt, total) + linebreak() + mono(lines),
  ))
}

#for section in doc.sections {
  heading(section.heading)
  if section.remark != "" { block(sticky: section.at("rows", default: ()) != (), text(soft, section.remark)) }
  if "groups" in section { groups(section) } else if section.rows != () { listing(section) }
}

#if doc.certification != () {
  block(breakable: false, above: 2em, {
    heading[Certification]
    for paragraph in doc.certification { par(paragraph) }
    v(14mm)
    grid(
      columns: (2fr, 2fr, 1fr), gutter: 1.5em, stroke: (top: 0.5pt), inset: (top: 4pt),
      ..("Signature", "Name and position", "Date").map(text.with(8.5pt, soft)),
    )
  })
}
