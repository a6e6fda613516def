//! Tables in Markdown and plots in SVG.

use std::fmt::Write;

use anyhow::Result;

use super::Setting;

/// Told apart by the colour-blind too.
const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#555555"];

const LEFT: f64 = 56.0;
const RIGHT: f64 = 500.0;
const TOP: f64 = 44.0;
const BOTTOM: f64 = 290.0;

pub(super) fn table(
    caption: &str,
    heading: &[&str],
    rows: impl IntoIterator<Item = Vec<String>>,
) -> String {
    let mut text = format!(
        "{caption}\n\n| {} |\n|---|{}\n",
        heading.join(" | "),
        "--:|".repeat(heading.len() - 1)
    );
    rows.into_iter().for_each(|row| _ = writeln!(text, "| {} |", row.join(" | ")));
    text + "\n"
}

/// Lines over values that grow by factors, and so stand at equal distances.
pub(super) struct Plot {
    pub(super) title: String,
    pub(super) x_label: &'static str,
    pub(super) xs: Vec<usize>,
    pub(super) lines: Vec<(String, Vec<f64>)>,
}

impl Plot {
    /// Writes the plot, and returns its figures as a table.
    pub(super) fn save(&self, setting: &Setting, name: &str) -> Result<String> {
        std::fs::create_dir_all(&setting.plots)?;
        std::fs::write(setting.plots.join(format!("{name}.svg")), self.svg())?;
        let xs: Vec<String> = self.xs.iter().map(usize::to_string).collect();
        let heading: Vec<&str> =
            [self.x_label].into_iter().chain(xs.iter().map(String::as_str)).collect();
        let row = |(name, ys): &(String, Vec<f64>)| {
            [name.clone()].into_iter().chain(ys.iter().map(|y| format!("{y:.3}"))).collect()
        };
        Ok(table(
            &format!("![{}](plots/{name}.svg)", self.title),
            &heading,
            self.lines.iter().map(row),
        ))
    }

    fn svg(&self) -> String {
        let x = |position: usize| {
            LEFT + (RIGHT - LEFT) * position as f64 / (self.xs.len() - 1).max(1) as f64
        };
        let y = |share: f64| BOTTOM - (BOTTOM - TOP) * share;
        let mut svg = String::from(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 340" width="640" font-family="sans-serif" font-size="12">"#,
        );
        let mut put = |element: String| _ = write!(svg, "\n{element}");
        put(r#"<rect width="640" height="340" fill="white"/>"#.into());
        put(format!(
            r#"<text x="{LEFT}" y="24" font-size="14" font-weight="bold">{}</text>"#,
            self.title
        ));
        for share in (0..=5).map(|step| f64::from(step) / 5.0) {
            put(format!(r##"<path d="M{LEFT} {:.1}H{RIGHT}" stroke="#ddd"/>"##, y(share)));
            put(format!(
                r#"<text x="{}" y="{:.1}" text-anchor="end">{share:.1}</text>"#,
                LEFT - 8.0,
                y(share) + 4.0
            ));
        }
        for (position, value) in self.xs.iter().enumerate() {
            put(format!(
                r#"<text x="{:.1}" y="{}" text-anchor="middle">{value}</text>"#,
                x(position),
                BOTTOM + 18.0
            ));
        }
        put(format!(
            r#"<text x="{}" y="{}" text-anchor="middle">{}</text>"#,
            (LEFT + RIGHT) / 2.0,
            BOTTOM + 38.0,
            self.x_label
        ));
        for (position, ((name, ys), colour)) in
            self.lines.iter().zip(COLOURS.iter().cycle()).enumerate()
        {
            let points: Vec<String> = ys
                .iter()
                .enumerate()
                .map(|(i, share)| format!("{:.1},{:.1}", x(i), y(*share)))
                .collect();
            let dashes = if name == "oracle" { "5 4" } else { "none" };
            let stroke = format!(
                r#"fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}""#
            );
            let level = TOP + 8.0 + 20.0 * position as f64;
            put(format!(r#"<polyline points="{}" {stroke}/>"#, points.join(" ")));
            put(format!(
                r#"<path d="M{} {level}h24" {stroke}/><text x="{}" y="{}">{name}</text>"#,
                RIGHT + 20.0,
                RIGHT + 50.0,
                level + 4.0
            ));
        }
        svg + "\n</svg>\n"
    }
}
