// Lays out a report. All of its text arrives as JSON strings, which typst never reads as markup.
#let report = json(bytes(sys.inputs.report))

#let ink = rgb("#1c2430")
#let muted = rgb("#566070")
#let rule = rgb("#d5dae1")
#let edges = (neutral: rgb("#0072b2"), good: rgb("#00795a"), bad: rgb("#b3261e"))
#let fills = (neutral: rgb("#eef5fa"), good: rgb("#ebf6f1"), bad: rgb("#fbeeed"))

#set document(title: report.title)
#set text(font: report.fonts, fallback: false, size: 10.5pt, fill: ink, lang: report.language, region: report.region)
#set par(spacing: 0.9em, leading: if report.language == "zh" { 0.7em } else { 0.55em })
#set page(paper: "a4", margin: (x: 20mm, top: 20mm, bottom: 24mm), footer: context {
  set text(size: 8pt, fill: muted)
  line(length: 100%, stroke: 0.5pt + rule)
  grid(columns: (1fr, auto), column-gutter: 1em, report.footer, counter(page).display("1 / 1", both: true))
})
#show heading.where(level: 1): it => block(
  above: 1.5em, below: 0.8em, width: 100%, inset: (bottom: 4pt), stroke: (bottom: 0.6pt + rule), sticky: true,
  text(size: 13pt, it.body),
)
#show heading.where(level: 2): set text(size: 11pt)
#show heading.where(level: 2): set block(above: 1.3em, below: 0.7em)
// A hash or a long name may break anywhere, so that it never runs out of its column.
#show regex("[!-~À-ӿ]{24,}"): it => it.text.clusters().join(box())

// A number stays whole, and with its unit.
#show regex("-?\\d[\\d.,]{0,15} (mAh|mA|°C|V|h)\\b"): box

#let boxed(edge, fill, body, ..options) = block(
  width: 100%, fill: fill, stroke: (left: 3pt + edge), inset: (x: 10pt, y: 7pt), ..options, body,
)
#let caption(words) = text(size: 9pt, fill: muted, words)

#let layouts = (
  headline: it => boxed(edges.at(it.tone), fills.at(it.tone), inset: 10pt, {
    text(size: 15pt, weight: "bold", it.text)
    if it.detail != "" { parbreak(); it.detail }
  }),
  heading: it => heading(level: it.level, it.text),
  text: it => par(it.text),
  items: it => list(spacing: 0.8em, ..it.items),
  facts: it => block(above: 1.3em, below: 1.2em, breakable: it.rows.len() > 10 or it.tall, grid(
    columns: (1fr, 2.3fr), column-gutter: 1em, row-gutter: 0.65em,
    ..it.rows.map(((label, value)) => (text(fill: muted, label), value)).flatten(),
  )),
  table: it => block(above: 1.1em, below: 1.2em, breakable: it.rows.len() > 8 or it.tall, {
    if it.caption != "" { block(sticky: true, below: 0.5em, caption(it.caption)) }
    set text(size: 9pt, number-width: "tabular")
    set table.cell(breakable: it.tall)
    table(
      columns: it.widths.map(width => width * 1fr),
      inset: (x: 4pt, y: 4pt),
      align: (x, y) => if y == 0 { bottom } else { top },
      stroke: (x, y) => (bottom: if y == 0 { 0.7pt + muted } else { 0.4pt + rule }),
      fill: (x, y) => if y > 0 and it.tones.at(y - 1, default: "neutral") != "neutral" { fills.at(it.tones.at(y - 1)) },
      table.header(..it.headers.map(strong)),
      ..it.rows.flatten(),
    )
  }),
  figure: it => block(above: 1.1em, below: 1.2em, breakable: false, {
    image(bytes(it.svg), format: "svg", width: 100%, alt: it.caption)
    block(above: 0.4em, caption(it.caption))
  }),
  warnings: it => for warning in it.warnings {
    boxed(rgb("#d98e00"), rgb("#fdf6e7"), spacing: 0.6em, breakable: warning.message.len() > 1000, {
      text(size: 7.5pt, fill: rgb("#7a5200"), warning.code)
      linebreak()
      text(size: 9.5pt, warning.message)
    })
  },
)

#block(below: 0.9em, text(size: 19pt, weight: "bold", report.title))
#if report.subtitle != "" { block(below: 1.3em, text(fill: muted, report.subtitle)) }
#for item in report.blocks { layouts.at(item.kind)(item) }
