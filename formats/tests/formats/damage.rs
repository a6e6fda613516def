//! No input makes a reader panic or hang, and what is read from any input is sound.

use std::collections::HashSet;
use std::sync::mpsc::sync_channel;
use std::time::Duration;

use bibmesh_formats::ExportFormat;
use bibmesh_ontology::text::tidy;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use crate::import::{Import, gzip, import};
use crate::samples;

const PATIENCE: Duration = Duration::from_secs(60);

/// Text that means something in some format.
const SPLINTERS: &str = "{ } ( ) [ ] < > \" ' \\ $ % # @ & ; , = - _ ^ ~ : . \n \r \t \0 é 語 \u{feff} \
    \\\" \\{ \\( \\u @misc{ @comment{ \n@string{ </ <![CDATA[ <!-- &# \"\"\" _: ^^ << {| \nER \nTY #*";

#[derive(Clone, Debug)]
enum Damage {
    Truncate(Index),
    Remove(Index, usize),
    Repeat(Index, usize),
    Overwrite(Index, u8),
    Insert(Index, &'static str),
}

impl Damage {
    fn apply(&self, bytes: &mut Vec<u8>) {
        let span = |at: &Index, length: usize| {
            let start = at.index(bytes.len() + 1);
            start..bytes.len().min(start + length)
        };
        let (range, new) = match self {
            Self::Truncate(at) => (span(at, bytes.len()), Vec::new()),
            Self::Remove(at, length) => (span(at, *length), Vec::new()),
            Self::Repeat(at, length) => (span(at, 0), bytes[span(at, *length)].repeat(3)),
            Self::Overwrite(at, byte) => (span(at, 1), vec![*byte]),
            Self::Insert(at, text) => (span(at, 0), text.as_bytes().into()),
        };
        bytes.splice(range, new);
    }
}

fn damages() -> impl Strategy<Value = Vec<Damage>> {
    let splinters: Vec<&str> = SPLINTERS.split(' ').collect();
    let damage = prop_oneof![
        1 => any::<Index>().prop_map(Damage::Truncate),
        3 => (any::<Index>(), 1..20_usize).prop_map(|(at, length)| Damage::Remove(at, length)),
        2 => (any::<Index>(), 1..60_usize).prop_map(|(at, length)| Damage::Repeat(at, length)),
        2 => any::<(Index, u8)>().prop_map(|(at, byte)| Damage::Overwrite(at, byte)),
        8 => (any::<Index>(), select(splinters)).prop_map(|(at, text)| Damage::Insert(at, text)),
    ];
    prop::collection::vec(damage, 1..6)
}

fn damaged(mut bytes: Vec<u8>, damages: &[Damage]) -> Vec<u8> {
    damages.iter().for_each(|damage| damage.apply(&mut bytes));
    bytes
}

/// None if the file is refused.
fn read_in_time(name: &'static str, bytes: Vec<u8>) -> Option<Import> {
    let shown = String::from_utf8_lossy(&bytes[..bytes.len().min(2000)]).into_owned();
    let (done, outcome) = sync_channel(1);
    std::thread::spawn(move || done.send(Import::of_files(&[(name, &bytes)]).ok()));
    outcome.recv_timeout(PATIENCE).unwrap_or_else(|error| panic!("{error}, reading {shown:?}"))
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded(2500))]

    #[test]
    fn a_damaged_file_is_read_or_refused(
        (name, text) in select(samples::all()),
        is_packed in prop::bool::weighted(0.05),
        damages in damages(),
    ) {
        let bytes = if is_packed { gzip(text.as_bytes()) } else { text.into() };
        let Some(import) = read_in_time(name, damaged(bytes, &damages)) else { return Ok(()) };
        prop_assert_eq!(import.keys().into_iter().collect::<HashSet<_>>().len(), import.entries.len());
        for title in import.titles() {
            prop_assert!(!title.is_empty() && title == tidy(title), "{:?}", title);
        }
    }
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn damage_to_one_entry_leaves_its_neighbours_whole(damages in damages()) {
        let entry = b"@misc{b,\n title = {The {B}est}, author = \"R. Roe\",\n year = 2002}".to_vec();
        let parts = [b"@misc{a, title = {A}}\n".to_vec(), damaged(entry, &damages), b"\n@misc{c, title = {C}}\n".into()];
        let import = import("a.bib", parts.concat());
        prop_assert_eq!(import.titles().first().copied(), Some("A"));
        prop_assert_eq!(import.titles().last().copied(), Some("C"));
    }

    #[test]
    fn whatever_bibtex_is_read_survives_an_export(damages in damages()) {
        let Some(first) = read_in_time("a.bib", damaged(samples::BIBTEX.into(), &damages)) else { return Ok(()) };
        let export = first.export(ExportFormat::Bibtex);
        let again = import("a.bib", &export);
        prop_assert_eq!(again.export(ExportFormat::Bibtex), export.clone());
        prop_assert_eq!((again.keys(), again.titles()), (first.keys(), first.titles()), "{}", export);
    }
}

#[test]
fn repetition_takes_no_quadratic_time() {
    let fields = ["$1 ", "\\(", "{\\\"", "&<", "a, ", "\\$", "@a{"].map(|unit| {
        format!(
            "@misc{{a, title = {{{0}}}, author = {{{0}}}, keywords = {{{0}}}}}",
            unit.repeat(100_000)
        )
    });
    let records = ["@a{k,t={ ", "@a{k,t={\n", "@a{k,title={A}}", "@a ", "@a{k,t=x y,"]
        .map(|unit| unit.repeat(50_000));
    for text in fields.into_iter().chain(records) {
        assert!(read_in_time("a.bib", text.into()).is_some());
    }
}
