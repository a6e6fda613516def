//! Reading test data, and making some up.

use std::collections::{BTreeMap, HashMap};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use bibmesh_formats::{Format, InputFile, Item, Reader};
use bibmesh_ontology::{Description, Entry, Term, TermView, Triple, text};
use bibmesh_similarity::Score;

/// The entries of each group, by its name.
pub type Collections = BTreeMap<String, Vec<Entry>>;

/// A file or folder of the real test data, which lies beside the checkout.
///
/// # Panics
///
/// If it is not there, so that no test passes for want of it.
pub fn shared(path: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data").join(path);
    assert!(path.exists(), "{} is needed for this", path.display());
    path
}

/// The folder of the sample collections.
pub fn samples() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../data/samples")
}

/// The entries and the triples of a file.
pub fn read(source: InputFile) -> Result<(Vec<Entry>, Vec<Triple>)> {
    let (mut entries, mut triples) = (Vec::new(), Vec::new());
    Reader::new(vec![source], None)?.read(0, &Default::default(), &mut |item, _| {
        match item {
            Item::Entry(entry) => entries.push(entry),
            Item::Triple(triple) => triples.push(triple),
            _ => {}
        }
        ControlFlow::Continue(())
    })?;
    Ok((entries, triples))
}

/// The triples of some Turtle, in which `:` is `urn:x:` and the vocabulary's prefixes are declared.
pub fn turtle(text: &str) -> Result<Vec<Triple>> {
    let prefixes = bibmesh_ontology::vocabulary::PREFIXES.iter().chain(&[("", "urn:x:")]);
    let prefixes: String =
        prefixes.map(|(prefix, iri)| format!("@prefix {prefix}: <{iri}> .\n")).collect();
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, prefixes + text)?;
    Ok(read(InputFile { format: Some(Format::Turtle), ..InputFile::at(file.path()) })?.1)
}

/// The entries of each BibTeX file in a folder, by the file's name without its extension.
pub fn collections(folder: &Path) -> Result<Collections> {
    let mut collections = BTreeMap::new();
    for entry in std::fs::read_dir(folder)? {
        let path = entry?.path();
        if Format::from_path(&path) == Some(Format::Bibtex) {
            let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
            collections.insert(name, read(InputFile::at(path))?.0);
        }
    }
    ensure!(!collections.is_empty(), "{} has no .bib file", folder.display());
    Ok(collections)
}

/// LUBM(1) and its ontology, from a folder that has `lubm1.nt.gz` and `univ-bench.owl`.
pub fn lubm(folder: &Path) -> Result<Vec<Triple>> {
    Ok([
        read(InputFile::at(folder.join("lubm1.nt.gz")))?.1,
        read(InputFile::at(folder.join("univ-bench.owl")))?.1,
    ]
    .concat())
}

/// An entry for a description, which states `classes`.
pub fn entry(key: String, description: Description, classes: Vec<String>) -> Entry {
    Entry { classes, ..Entry::of(key, description) }
}

/// Deals triples out in turn, keeping together those that blank nodes connect.
pub fn deal(triples: &[Triple], hands: usize) -> Vec<Vec<Triple>> {
    let blanks = |triple: &Triple| {
        triple
            .iter()
            .filter(|t| matches!(t.view(), TermView::Blank(_)))
            .cloned()
            .collect::<Vec<Term>>()
    };
    let mut leader: HashMap<Term, Term> = HashMap::new();
    let root = |leader: &HashMap<Term, Term>, term: &Term| {
        std::iter::successors(Some(term), |t| leader.get(*t)).last().cloned()
    };
    for pair in triples.iter().map(blanks).filter(|blanks| blanks.len() == 2) {
        leader.extend(root(&leader, &pair[0]).zip(root(&leader, &pair[1])).filter(|(a, b)| a != b));
    }
    let (mut dealt, mut hand_of) = (vec![Vec::new(); hands], HashMap::new());
    for (turn, triple) in triples.iter().enumerate() {
        let group = blanks(triple).first().and_then(|blank| root(&leader, blank));
        dealt[group.map_or(turn, |group| *hand_of.entry(group).or_insert(turn)) % hands]
            .push(triple.clone());
    }
    dealt
}

/// Splits papers into up to `parts` subjects, by spherical k-means on their TF-IDF vectors.
pub fn split_by_subject(entries: &[Entry], parts: usize) -> Vec<Vec<Entry>> {
    const ROUNDS: usize = 8;
    let papers: Vec<(&Entry, &Description)> =
        entries.iter().filter_map(|entry| Some((entry, entry.description()?))).collect();
    let mut numbers: HashMap<String, (usize, f32)> = HashMap::new();
    let mut vectors: Vec<BTreeMap<usize, f32>> = Vec::new();
    for (_, paper) in &papers {
        let mut vector = BTreeMap::new();
        for stem in paper
            .keywords
            .iter()
            .chain(&paper.summary)
            .chain([&paper.title])
            .flat_map(|part| text::stems(part))
        {
            let next = numbers.len();
            let (number, holders) = numbers.entry(stem).or_insert((next, 0.0));
            let count = vector.entry(*number).or_insert(0.0);
            *holders += f32::from(*count == 0.0);
            *count += 1.0;
        }
        vectors.push(vector);
    }
    let holders: HashMap<usize, f32> = numbers.into_values().collect();
    for vector in &mut vectors {
        vector.iter_mut().for_each(|(term, weight)| {
            *weight = (1.0 + weight.ln()) * (papers.len() as f32 / holders[term]).ln()
        });
        let length = vector
            .values()
            .map(|weight| weight * weight)
            .sum::<f32>()
            .sqrt()
            .max(f32::MIN_POSITIVE);
        vector.values_mut().for_each(|weight| *weight /= length);
    }

    let mut part_of: Vec<Option<usize>> = vec![None; papers.len()];
    (0..parts.min(papers.len()))
        .for_each(|part| part_of[part * papers.len() / parts.min(papers.len())] = Some(part));
    for _ in 0..ROUNDS {
        let mut centres = vec![vec![0.0f32; holders.len()]; parts];
        for (vector, part) in
            vectors.iter().zip(&part_of).filter_map(|(vector, part)| Some((vector, (*part)?)))
        {
            vector.iter().for_each(|(term, weight)| centres[part][*term] += weight);
        }
        let lengths: Vec<f32> =
            centres.iter().map(|c| c.iter().map(|w| w * w).sum::<f32>().sqrt().max(1e-6)).collect();
        for (vector, part) in vectors.iter().zip(&mut part_of) {
            let nearness = |part: usize| {
                vector.iter().map(|(term, weight)| centres[part][*term] * weight).sum::<f32>()
                    / lengths[part]
            };
            *part = (0..parts).max_by_key(|part| Score::of(nearness(*part)));
        }
    }
    let mut split = vec![Vec::new(); parts];
    papers
        .iter()
        .zip(part_of)
        .for_each(|((entry, _), part)| split[part.unwrap_or(0)].push((*entry).clone()));
    split.retain(|part| !part.is_empty());
    split
}
