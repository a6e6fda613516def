//! From the glyphs of a page to its lines, in the order in which they are drawn.

use bibmesh_ontology::text;
use hayro_interpret::font::{Glyph, GlyphRun};
use hayro_interpret::hayro_cmap::BfString;
use hayro_interpret::hayro_syntax::page::Page;
use hayro_interpret::kurbo::{BezPath, Point, Rect, Vec2};
use hayro_interpret::{
    BlendMode, ClipPath, Context, Device, DrawMode, DrawProps, Image, ImageDrawProps,
    InterpreterCache, InterpreterSettings, RenderContent, SoftMask, TransformExt, interpret_page,
};
use unicode_normalization::UnicodeNormalization;

/// Glyph widths are given in thousandths of the font size.
const EM: f64 = 1000.0;

/// Gaps, as shares of the font's size: between two words, and between two cells or columns.
const WORD_GAP: f64 = 0.12;
const CELL_GAP: f64 = 1.5;

/// TeX's older fonts have accents as glyphs of their own, which are drawn over the letter.
const ACCENTS: [(char, char); 12] = [
    ('`', '\u{300}'),
    ('´', '\u{301}'),
    ('ˆ', '\u{302}'),
    ('˜', '\u{303}'),
    ('¯', '\u{304}'),
    ('˘', '\u{306}'),
    ('˙', '\u{307}'),
    ('¨', '\u{308}'),
    ('˚', '\u{30a}'),
    ('˝', '\u{30b}'),
    ('ˇ', '\u{30c}'),
    ('¸', '\u{327}'),
];

/// Text on one baseline.
#[derive(Clone, Debug, Default)]
pub(super) struct Line {
    pub(super) text: String,
    /// `text` with `|` at wide gaps and in place of superscripts such as footnote marks.
    pub(super) cells: String,
    /// The font size of the line's largest letters, in points.
    pub(super) size: f64,
    /// Where it starts and ends, in points from the left of the page.
    pub(super) left: f64,
    pub(super) right: f64,
    /// Where it goes on after any number at its start.
    pub(super) second_left: f64,
    /// The position of the baseline, in points from the top of the page.
    pub(super) y: f64,
    /// `y` as a fraction of the page's height.
    pub(super) depth: f64,
    pub(super) is_upright: bool,
}

/// A glyph, placed along its own direction of writing.
struct PlacedGlyph {
    text: String,
    start: f64,
    end: f64,
    baseline: f64,
    size: f64,
    is_upright: bool,
}

#[derive(Default)]
struct PlacedGlyphs(Vec<PlacedGlyph>);

impl<'a> Device<'a> for PlacedGlyphs {
    fn draw_glyph_run(&mut self, run: &GlyphRun<'_, 'a>, props: DrawProps<'a>, _: &DrawMode) {
        for glyph in run.glyphs() {
            let text = match glyph.as_unicode() {
                Some(BfString::Char(letter)) => letter.to_string(),
                Some(BfString::String(letters)) => letters,
                None => continue,
            };
            let width = match &**glyph {
                Glyph::Outline(glyph) => glyph.advance_width(),
                Glyph::Type3(glyph) => glyph.advance_width(),
            };
            let transform = props.transform * glyph.transform();
            let origin = transform * Point::ZERO;
            let (along, up) = (
                transform * Point::new(EM, 0.0) - origin,
                transform * Point::new(0.0, EM) - origin,
            );
            let direction = along.normalize();
            let (start, size) = (origin.to_vec2().dot(direction), direction.cross(up).abs());
            if start.is_finite() && size > 0.0 {
                self.0.push(PlacedGlyph {
                    text,
                    start,
                    end: start + along.length() * width.map_or(0.5, |it| f64::from(it) / EM),
                    baseline: direction.cross(origin.to_vec2()),
                    size,
                    is_upright: direction.dot(Vec2::new(1.0, 0.0)) > 0.99,
                });
            }
        }
    }

    fn draw_path(&mut self, _: &BezPath, _: DrawProps<'a>, _: &DrawMode) {}
    fn draw_image(&mut self, _: Image<'a, '_>, _: ImageDrawProps<'a>) {}
    fn push_clip_path(&mut self, _: &ClipPath) {}
    fn pop_clip(&mut self) {}
    fn push_transparency_group(&mut self, _: f32, _: Option<SoftMask<'a>>, _: BlendMode) {}
    fn pop_transparency_group(&mut self) {}
}

pub(super) fn lines<'a>(page: &Page<'a>, cache: &InterpreterCache<'a>) -> Vec<Line> {
    let (width, height) = page.render_dimensions();
    let area = Rect::new(0.0, 0.0, width.into(), height.into());
    // A reader's notes are no part of the paper.
    let settings =
        InterpreterSettings { render_content: RenderContent::PAGE, ..Default::default() };
    let transform = page.initial_transform(true).to_kurbo();
    let (mut context, mut signs) =
        (Context::new(transform, area, cache, page.xref(), settings), PlacedGlyphs::default());
    interpret_page(page, &mut context, &mut signs);

    let goes_on = |last: &PlacedGlyph, next: &PlacedGlyph| {
        last.is_upright == next.is_upright
            && (next.baseline - last.baseline).abs() < 0.7 * last.size.max(next.size)
    };
    let lines = signs.0.chunk_by_mut(goes_on).map(|signs| {
        // Some programs draw the italics of a line after the rest of it.
        signs.sort_by(|a, b| a.start.total_cmp(&b.start));
        Line::of(signs, height.into())
    });
    lines.filter(|line| !line.text.is_empty()).collect()
}

impl Line {
    fn of(signs: &[PlacedGlyph], height: f64) -> Self {
        let letters = signs.iter().filter(|sign| sign.text.contains(char::is_alphanumeric));
        let largest = letters.max_by(|a, b| a.size.total_cmp(&b.size)).unwrap_or(&signs[0]);
        let PlacedGlyph { size, baseline, is_upright, .. } = *largest;
        let (mut text, mut cells, mut end) = (String::new(), String::new(), f64::INFINITY);
        let mut waiting_accent = None;
        for (at, sign) in signs.iter().enumerate() {
            let covers = |other: &PlacedGlyph| {
                (other.start..other.end).contains(&sign.start.midpoint(sign.end))
            };
            let accent = ACCENTS.iter().find(|(spacing, _)| sign.text.starts_with(*spacing));
            match accent.map(|(_, mark)| *mark) {
                Some(mark) if signs.get(at + 1).is_some_and(covers) => waiting_accent = Some(mark),
                Some(mark) if signs[..at].last().is_some_and(covers) => {
                    text.push(mark);
                    cells.push(mark);
                }
                // Bold type may be faked by drawing each glyph twice.
                _ if signs[..at].last().is_some_and(|last| {
                    last.text == sign.text && (sign.start - last.start).abs() < 0.08 * size
                }) => {}
                _ => {
                    let gap = (sign.start - end) / size;
                    text.extend((gap > WORD_GAP).then_some(' '));
                    cells.extend((gap > WORD_GAP).then_some(if gap > CELL_GAP {
                        '|'
                    } else {
                        ' '
                    }));
                    let is_dotless = waiting_accent.is_some() && sign.text == "ı";
                    let mut letter = String::from(if is_dotless { "i" } else { &sign.text });
                    letter.extend(waiting_accent.take());
                    let is_raised =
                        sign.size < 0.85 * size && baseline - sign.baseline > 0.15 * size;
                    cells.push_str(if is_raised { "|" } else { &letter });
                    text.push_str(&letter);
                    end = sign.end;
                }
            }
        }
        let [text, cells] = [text, cells].map(|it| text::tidy(&without_ligatures(&it)));
        let left = signs.iter().find(|it| !it.text.trim().is_empty()).unwrap_or(largest).start;
        let number = text.split(' ').next().map_or(0, str::len);
        let mut visible = signs.iter().filter(|it| !it.text.trim().is_empty());
        let second_left = visible.nth(number).map_or(left, |it| it.start);
        Self {
            second_left,
            text,
            cells,
            size,
            left,
            right: end,
            y: baseline,
            depth: baseline / height,
            is_upright,
        }
    }
}

fn without_ligatures(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\u{fb00}'..='\u{fb06}' => plain.extend(c.nfkc()),
            '\u{ad}' => plain.push('-'),
            _ => plain.push(c),
        }
    }
    plain
}

/// Lines as one text, in which the words that were divided at a line's end are whole again.
pub(super) fn join_lines<'a>(lines: impl Iterator<Item = &'a str>) -> String {
    let mut text = String::new();
    for line in lines {
        match text.strip_suffix('-').filter(|rest| rest.ends_with(char::is_alphabetic)) {
            Some(rest) if line.starts_with(char::is_lowercase) => text.truncate(rest.len()),
            Some(_) => {}
            None => text.extend((!text.is_empty()).then_some(' ')),
        }
        text.push_str(line);
    }
    text
}
