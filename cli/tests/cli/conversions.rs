//! Conversions between BibTeX, RIS and CSL-JSON, judged by the references that pandoc prints.

use std::collections::BTreeSet;
use std::path::Path;

use crate::lab::{Group, checkout};
use crate::latex::run;

const BIBTEX: &str = r"
@article{article, author = {Roe, Rita and van Poe, Paul}, title = {Moss on {Alpine} Stone}, journal = {Lichen Letters}, volume = 12, number = 34, pages = {56--78}, year = 2001, month = mar, doi = {10.5555/moss}}
@book{book, author = {Roe, Rita}, translator = {Tay, Tom}, title = {Ferns}, edition = 3, series = {Green Classics}, volume = 7, publisher = {Oak Press}, address = {Leiden}, year = 2002}
@incollection{chapter, author = {Roe, Rita}, editor = {Dunn, Cleo}, title = {Spores}, booktitle = {Handbook of Bogs}, chapter = 9, pages = {11--19}, publisher = {Oak Press}, address = {Leiden}, year = 2003}
@inproceedings{paper, author = {Roe, Rita}, editor = {Dunn, Cleo}, title = {Counting Fronds}, booktitle = {Fern Meeting}, series = {Lecture Notes}, pages = {21--29}, publisher = {Oak Press}, address = {Ghent}, year = 2004}
@phdthesis{doctor, author = {Roe, Rita}, title = {Peat}, school = {Bog University}, address = {Cork}, year = 2005}
@mastersthesis{master, author = {Roe, Rita}, title = {Sedge}, school = {Fen College}, year = 2006}
@techreport{report, author = {Roe, Rita}, title = {Marsh Gas}, type = {Working Paper}, institution = {Fern Institute}, number = {TR-42}, year = 2007}
@manual{manual, author = {Roe, Rita}, title = {The Trowel}, organization = {Garden Works}, edition = 2, year = 2008}
@unpublished{draft, author = {Roe, Rita}, title = {Reeds}, year = 2009}
@online{page, author = {Roe, Rita}, title = {Bog Watch}, url = {https://example.org/bog}, date = {2010-04-15}}
@inbook{part, author = {Roe, Rita}, title = {Roots}, booktitle = {Collected Weeds}, pages = {3--8}, publisher = {Oak Press}, year = 2011}
@booklet{leaflet, author = {Roe, Rita and others}, title = {Paths}, address = {Cork}, year = 2012}
@patent{patent, author = {Roe, Rita}, title = {A Spade}, number = {US7654321}, year = 2013}
@software{program, author = {Roe, Rita}, title = {Frond Counter}, version = {4.5}, url = {https://example.org/count}, year = 2014}
@dataset{data, author = {Roe, Rita}, title = {Fronds Counted}, publisher = {Bog Archive}, doi = {10.5555/data}, year = 2015}
@misc{preprint, author = {Roe, Rita}, title = {Early Shoots}, eprint = {2101.99994}, archiveprefix = {arXiv}, year = 2021}";

const RIS: &str = "TY  - JOUR\nAU  - Roe, Rita\nTI  - Moss\nT2  - Lichen Letters\nVL  - 12\nIS  - 34\nSP  - 56\nEP  - 78\nPY  - 2001\nDO  - 10.5555/moss\nER  - \n
TY  - BOOK\nAU  - Roe, Rita\nTI  - Ferns\nET  - 3\nT3  - Green Classics\nPB  - Oak Press\nCY  - Leiden\nPY  - 2002\nER  - \n
TY  - CHAP\nAU  - Roe, Rita\nED  - Dunn, Cleo\nTI  - Spores\nT2  - Handbook of Bogs\nSP  - 11\nEP  - 19\nPB  - Oak Press\nPY  - 2003\nER  - \n
TY  - CPAPER\nAU  - Roe, Rita\nTI  - Counting Fronds\nT2  - Fern Meeting\nCY  - Ghent\nPY  - 2004\nER  - \n
TY  - THES\nAU  - Roe, Rita\nTI  - Peat\nPB  - Bog University\nM3  - PhD thesis\nPY  - 2005\nER  - \n
TY  - RPRT\nAU  - Roe, Rita\nTI  - Marsh Gas\nPB  - Fern Institute\nPY  - 2007\nER  - \n
TY  - ELEC\nAU  - Roe, Rita\nTI  - Bog Watch\nUR  - https://example.org/bog\nPY  - 2010\nER  - \n
TY  - MANSCPT\nAU  - Roe, Rita\nTI  - Reeds\nPY  - 2011\nER  - \n
TY  - MGZN\nAU  - Roe, Rita\nTI  - Weeds\nT2  - Garden Monthly\nPY  - 2012\nER  - \n
TY  - PAT\nAU  - Roe, Rita\nTI  - A Spade\nPY  - 2013\nER  - \n
TY  - COMP\nAU  - Roe, Rita\nTI  - Frond Counter\nPB  - Garden Works\nPY  - 2014\nER  - \n
TY  - DATA\nAU  - Roe, Rita\nTI  - Fronds Counted\nDO  - 10.5555/data\nPY  - 2015\nER  - \n";

/// What the style itself says before a version or a date.
const WORDING: [&str; 4] = ["v", "released", "patent", "issued"];

fn pandoc(group: &Group, arguments: &[&str]) -> String {
    let pandoc = checkout("target/typesetters/bin/pandoc");
    run(Path::new(&group.path("")), &[&[pandoc.as_str()], arguments].concat())
}

/// The words of each reference, in the order of the years.
fn references(group: &Group, file: &str) -> Vec<BTreeSet<String>> {
    group.file("all.md", "---\nnocite: '@*'\n---\n");
    let list = pandoc(
        group,
        &["all.md", "--citeproc", "--bibliography", file, "-t", "plain", "--wrap=none"],
    );
    let words = |line: &str| {
        let words = line.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        BTreeSet::from_iter(words.map(str::to_lowercase))
    };
    let mut all = Vec::from_iter(list.lines().filter(|line| !line.is_empty()).map(words));
    all.sort_by_key(|words| words.iter().find(|it| it.len() == 4 && it.starts_with("20")).cloned());
    all
}

#[test]
#[ignore = "needs pandoc 3, which .ci/run installs"]
fn a_conversion_prints_every_fact_that_its_original_does() {
    let maker = Group::unnamed();
    let csl = pandoc(&maker, &[&maker.file("all.bib", BIBTEX), "-f", "biblatex", "-t", "csljson"]);
    let mut losses = Vec::new();
    for (name, content) in
        [("original.bib", BIBTEX), ("original.ris", RIS), ("original.json", &csl)]
    {
        let group = Group::unnamed();
        group.run(&["import", &group.file(name, content)]);
        let expected = references(&group, name);
        for (format, file) in [
            ("bibtex", "a.bibtex"),
            ("biblatex", "a.bib"),
            ("ris", "a.ris"),
            ("csl-json", "a.json"),
        ] {
            // A search writes what is shared of a paper, as another group would get it.
            let converted =
                group.run(&["search", "author:Roe", "--limit", "99", "--format", format]);
            let is_unread = |line: &&str| {
                ["A4 ", "SE ", "M3 ", "T3 ", "DA ", "IS  - US", "CY  - Cork", "  day ="]
                    .iter()
                    .any(|it| line.starts_with(it))
            };
            let unread_tags = String::from_iter(converted.lines().filter(is_unread)).to_lowercase();
            group.file(file, converted);
            let printed = references(&group, file);
            assert_eq!(printed.len(), expected.len(), "{name} as {format}");
            for (printed, expected) in printed.iter().zip(&expected) {
                // pandoc reads no RIS tag for a translator, a chapter, a degree or a day. It prints no
                // patent's number or leaflet's place from RIS, and no day for BibTeX's `misc`. So we look
                // for those in the file.
                let labels = if format == "ris" {
                    &["translated", "by", "chap", "april"][..]
                } else {
                    &["april"]
                };
                let is_unread = |word: &str| {
                    ["ris", "bibtex"].contains(&format)
                        && (labels.contains(&word) || unread_tags.contains(word))
                };
                let lost = Vec::from_iter(
                    expected
                        .difference(printed)
                        .filter(|it| !is_unread(it) && !WORDING.contains(&it.as_str())),
                );
                losses.extend(
                    (!lost.is_empty())
                        .then(|| format!("{name} as {format}: {lost:?} of {expected:?}")),
                );
            }
        }
    }
    assert!(losses.is_empty(), "{}", losses.join("\n"));
}
