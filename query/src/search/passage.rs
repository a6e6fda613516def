//! Where in a PDF the words of a search stand.

use bibmesh_ontology::analysis::terms;
use bibmesh_ontology::text;
use bibmesh_store::{Snapshot, StoreError};

use crate::work::{Passage, Row};

/// How many words a passage has, and for how many results one is looked for.
const WORDS: usize = 32;
const RESULTS: usize = 20;

/// Gives a passage to each of this group's papers whose PDF has more of the words than its record.
pub(crate) fn add(snapshot: &Snapshot, words: &str, rows: &mut [Row]) -> Result<(), StoreError> {
    let wanted = Vec::from_iter(terms(words).into_iter().take(u64::BITS as usize));
    let found_in = |text: &str| {
        let bit = |term: String| Some(1u64 << wanted.iter().position(|it| *it == term)?);
        terms(text).into_iter().filter_map(bit).fold(0, |all, bit| all | bit)
    };
    for row in rows.iter_mut().filter(|row| row.here).take(RESULTS) {
        let (paper, mut passage) = (&row.paper, None);
        let record = [&paper.title].into_iter().chain(&paper.summary).chain(&paper.authors);
        let mut best = record.fold(0, |all, text| all | found_in(text)).count_ones();
        let is_enough = best == found_in(words).count_ones();
        for file in
            snapshot.attachments_of(paper.id)?.iter().map(|it| it.file).filter(|_| !is_enough)
        {
            for (page, text) in (1..).zip(snapshot.extract(file)?.unwrap_or_default().text.lines())
            {
                let words = Vec::from_iter(text.split_whitespace());
                let found = Vec::from_iter(words.iter().map(|word| found_in(word)));
                for start in (0..words.len()).filter(|start| found[*start] != 0) {
                    let range =
                        start.saturating_sub(WORDS / 8)..words.len().min(start + WORDS - WORDS / 8);
                    let count =
                        found[range.clone()].iter().fold(0, |all, it| all | it).count_ones();
                    if count > best {
                        (best, passage) = (
                            count,
                            Some(Passage { file, page, text: text::tidy(&words[range].join(" ")) }),
                        );
                    }
                }
            }
        }
        row.passage = passage;
    }
    Ok(())
}
