//! Text for a person: fitted to the terminal, and coloured only on one.

use std::fmt::{Arguments, Display};
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use anstyle::{AnsiColor, Style};
use serde::Serialize;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

pub(crate) const PLAIN: Style = Style::new();
pub(crate) const STRONG: Style = Style::new().bold();
pub(crate) const FAINT: Style = Style::new().dimmed();
pub(crate) const GROUP: Style = AnsiColor::Cyan.on_default();
pub(crate) const GOOD: Style = AnsiColor::Green.on_default();
pub(crate) const DOUBTFUL: Style = AnsiColor::Yellow.on_default();
pub(crate) const BAD: Style = AnsiColor::Red.on_default().bold();

const GAP: &str = "  ";

/// A column is not squeezed below this to make a table fit.
const NARROWEST: usize = 12;

/// Writes a line to standard output.
macro_rules! say {
    ($($text:tt)*) => {{
        use std::io::Write as _;
        writeln!(anstream::stdout(), $($text)*)
    }};
}
pub(crate) use say;

/// Writes a line to standard error, where a failure cannot be reported.
pub(crate) fn note(text: Arguments) {
    let _ = writeln!(anstream::stderr(), "{text}");
}

static HAS_PRINTED_JSON: AtomicBool = AtomicBool::new(false);

/// Prints a failure for `--json`, unless a report of it is printed already.
pub(crate) fn json_error(reason: &str) {
    if !HAS_PRINTED_JSON.load(Relaxed) {
        // The reason goes to standard error as well.
        let _ = json(&serde_json::json!({ "error": reason }));
    }
}

pub(crate) fn json(value: &impl Serialize) -> anyhow::Result<()> {
    HAS_PRINTED_JSON.store(true, Relaxed);
    Ok(raw(&format!("{}\n", serde_json::to_string(value)?))?)
}

/// Writes a file's text unchanged, except that control characters are removed on a terminal.
pub(crate) fn raw(text: &str) -> io::Result<()> {
    let mut out = io::stdout().lock();
    if out.is_terminal() {
        out.write_all(sanitise(text).as_bytes())
    } else {
        out.write_all(text.as_bytes())
    }?;
    out.flush()
}

/// The text without control characters and the marks that change the direction of text.
pub(crate) fn sanitise(text: &str) -> String {
    let is_harmful = |c: char| {
        (c.is_control() && !matches!(c, '\n' | '\t'))
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    text.replace(is_harmful, "")
}

/// The width of the terminal. Other output has no limit, unless `COLUMNS` sets one.
pub(crate) fn width() -> usize {
    let measured =
        terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| usize::from(width.0));
    let stated = || std::env::var("COLUMNS").ok()?.parse().ok();
    measured.or_else(stated).unwrap_or(usize::MAX).max(30)
}

/// One sanitised line of at most `width` columns.
pub(crate) fn fit(text: &str, width: usize) -> String {
    let mut line = sanitise(text).replace(['\n', '\t'], " ");
    if line.width() > width {
        let mut used = 1;
        line.retain(|c| {
            used += c.width().unwrap_or(0);
            used <= width
        });
        line.truncate(line.trim_end().len());
        line.push('…');
    }
    line
}

/// Sanitised text, wrapped to a readable width. If there is no width limit, it is one line.
pub(crate) fn wrapped(text: &str) -> String {
    const WIDEST: usize = 100;
    let width_left =
        Some(width()).filter(|width| *width < usize::MAX).map_or(usize::MAX, |it| it.min(WIDEST));
    let (mut lines, mut used) = (Vec::<String>::new(), 0);
    for word in sanitise(text).split_whitespace() {
        match lines.last_mut().filter(|_| used + word.width() < width_left) {
            Some(line) => {
                line.extend([" ", word]);
                used += 1 + word.width();
            }
            None => used = lines.push_mut(word.into()).width(),
        }
    }
    lines.join("\n")
}

/// `1,234`.
pub(crate) fn number(count: impl TryInto<u64>) -> String {
    let digits = count.try_into().unwrap_or(0).to_string();
    let groups =
        digits.as_bytes().rchunks(3).rev().map(|group| String::from_utf8_lossy(group).into_owned());
    groups.collect::<Vec<_>>().join(",")
}

/// `1 paper`, `2 papers`, `3 entries`.
pub(crate) fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    match (count.try_into().unwrap_or(0), noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (count, Some(stem)) => format!("{} {stem}ies", number(count)),
        (count, None) => format!("{} {noun}s", number(count)),
    }
}

pub(crate) fn size(bytes: u64) -> String {
    indicatif::DecimalBytes(bytes).to_string()
}

#[derive(Clone)]
pub(crate) struct Cell {
    text: String,
    style: Style,
    is_number: bool,
}

pub(crate) fn cell(text: impl Display, style: Style) -> Cell {
    Cell { text: fit(&text.to_string(), usize::MAX), style, is_number: false }
}

/// A right-aligned cell.
pub(crate) fn figure(text: impl Display) -> Cell {
    Cell { is_number: true, ..cell(text, PLAIN) }
}

/// A two-column table of dimmed labels and their values.
pub(crate) fn facts(facts: Vec<(&str, String)>) -> String {
    table(
        &[],
        facts.into_iter().map(|(name, fact)| vec![cell(name, FAINT), cell(fact, PLAIN)]).collect(),
    )
}

/// Rows in aligned columns under a faint heading, if there is one, the widest cut to fit.
pub(crate) fn table(heading: &[&str], rows: Vec<Vec<Cell>>) -> String {
    let is_number = |column: usize| {
        !rows.is_empty()
            && rows.iter().all(|row| row.get(column).is_some_and(|cell| cell.is_number))
    };
    let titles: Vec<Cell> = heading
        .iter()
        .enumerate()
        .map(|(i, title)| Cell { is_number: is_number(i), ..cell(title, FAINT) })
        .collect();
    let rows: Vec<Vec<Cell>> =
        Some(titles).filter(|titles| !titles.is_empty()).into_iter().chain(rows).collect();
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let widest = |column| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell: &Cell| cell.text.width())
            .max()
            .unwrap_or(0)
    };
    let mut widths: Vec<usize> = (0..columns).map(widest).collect();
    let width_left = width().saturating_sub(GAP.len() * columns.saturating_sub(1));
    while widths.iter().sum::<usize>() > width_left
        && let Some(widest) = widths.iter_mut().max().filter(|width| **width > NARROWEST)
    {
        *widest = (*widest - 1).min(width_left);
    }

    let mut text = String::new();
    for row in &rows {
        let shown = row.iter().zip(&widths).map(|(Cell { text, style, is_number }, width)| {
            let text = fit(text, *width);
            let padding = " ".repeat(width.saturating_sub(text.width()));
            let text = if text.is_empty() { text } else { format!("{style}{text}{style:#}") };
            if *is_number { padding + &text } else { text + &padding }
        });
        text += shown.collect::<Vec<_>>().join(GAP).trim_end();
        text.push('\n');
    }
    text.pop();
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_cut_by_the_columns_that_it_takes() {
        assert_eq!(fit("Müller and others", 8), "Müller…");
        assert_eq!(fit("分散システム", 7), "分散シ…");
        assert_eq!(fit("short", 8), "short");
    }

    #[test]
    fn a_strangers_text_cannot_command_the_terminal() {
        assert_eq!(fit("a\u{1b}[2J\u{9b}b\r\nc\u{202e}", 80), "a[2Jb c");
    }

    #[test]
    fn counts_read_as_english() {
        assert_eq!(
            [counted(1, "entry"), counted(1234, "entry"), counted(0, "peer")],
            ["1 entry", "1,234 entries", "0 peers"]
        );
    }
}
