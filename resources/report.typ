#let report = json("report.json")
#let accent = rgb("#1f6fd0")
#let rule = 0.5pt + rgb("#d9dee6")
#let quiet(body) = text(size: 7.5pt, fill: rgb("#5d6878"), body)

#set document(title: report.title)
#set text(font: report.fonts, size: 8.5pt, fill: rgb("#1d2430"), ligatures: false)
#set par(leading: 0.7em)
#set page(
  paper: "a4",
  margin: (x: 16mm, top: 16mm, bottom: 20mm),
  footer: context quiet[#report.product · #report.disclaimer #h(1fr) #counter(page).display("1 / 1", both: true)],
)
#show heading: it => block(above: 16pt, below: 8pt, sticky: true, text(size: 11.5pt, fill: accent, it.body))

#let facts(items) = block(below: 12pt, grid(
  columns: (auto, auto, auto, 1fr), column-gutter: (10pt, 28pt, 10pt), row-gutter: 6pt,
  ..items.map(((label, value)) => (text(fill: rgb("#5d6878"), label), value)).flatten(),
))

// Columns that do not fit across the page continue in further tables, each with the labels again.
#let runs-of(part) = {
  let width(x) = 8pt + calc.max(
    ..(strong(part.headings.at(x)), part.units.at(x), ..part.rows.map(row => row.at(x))).map(each => measure(each).width),
  )
  // Long labels can wrap.
  let room = 178mm - calc.min(range(part.labels).map(width).sum(default: 0pt), 45mm)
  let (runs, used) = (((),), 0pt)
  for x in range(part.labels, part.headings.len()) {
    if used > 0pt and used + width(x) > room { runs.push(()); used = 0pt }
    runs.last().push(x)
    used += width(x)
  }
  runs
}

#let sheet(part) = {
  let starts(y) = y == 0 or part.rows.at(y).at(0) != part.rows.at(y - 1).at(0)
  set text(size: 6.8pt)
  context for run in runs-of(part) {
    let shown = range(part.labels) + run
    // A short table stays with its caption.
    block(sticky: part.rows.len() < 10, table(
      columns: shown.map(x => if x == part.labels - 1 { 1fr } else { auto }),
      inset: (x: 4pt, y: 3.2pt),
      align: (x, y) => if x < part.labels { left } else { right },
      fill: (x, y) => if y == 0 { rgb("#f1f4f8") },
      stroke: (x, y) => if y > 0 and starts(y - 1) { (top: rule) },
      table.header(..shown.map(x => [#strong(part.headings.at(x)) \ #part.units.at(x)])),
      ..part.rows.enumerate().map(((y, row)) => shown.map(x => if x > 0 or starts(y) { row.at(x) } else { "" })).flatten(),
      table.hline(stroke: rule),
    ))
  }
  block(above: 6pt, quiet(part.caption))
}

#quiet[Diffusion MRI report · #report.date]
#block(above: 8pt, below: 9pt, text(size: 19pt, weight: "bold", report.title))
#quiet(report.disclaimer)
#block(above: 7pt, line(length: 100%, stroke: 1.2pt + accent))

#for section in report.sections {
  heading(section.title)
  for part in section.blocks {
    if part.kind == "facts" { facts(part.items) }
    else if part.kind == "table" { sheet(part) }
    else if part.kind == "figure" {
      block(breakable: false, below: 11pt, {
        block(radius: 2pt, clip: true, below: 5pt, image(part.image, width: 100%))
        quiet(part.caption)
      })
    }
    else if part.kind == "warnings" {
      block(width: 100%, inset: 8pt, fill: rgb("#fff3d6"), stroke: (left: 2pt + rgb("#d99a1c")), list(..part.items))
    }
    else if part.kind == "paragraph" { par(part.text) }
    else if part.kind == "lead" { block(sticky: true, part.text) }
    else if part.kind == "references" { block(above: 12pt, quiet(enum(..part.items))) }
    else { list(..part.items) }
  }
}
