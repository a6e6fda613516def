//! What an audit finds, and what a fix leaves alone.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::ops::ControlFlow;
use std::process::Command;
use std::sync::atomic::AtomicU64;

use bibmesh_formats::{ExportFormat, InputFile, Item, Reader, Writer};
use bibmesh_ontology::{Description, Name, Paper, PaperId, Taxonomy};
use bibmesh_similarity::duplicates::{Agreement, Profile};

use crate::lab::{Group, shared, text};

const KNOWN: &str = r#"
@article{a, title = {Gossip in Rings}, author = {M\"{u}ller, J\"{o}rg and Roe, Rita}, journal = {Ringe \& B\"{a}nder},
  year = 2009, pages = {3--14}, doi = {10.5555/rings.1}}
@article{b, title = {Gossip over Lossy Links}, author = {Marsh, Ada and Quill, Ben}, journal = {Journal of Links}, year = 2011}
@inproceedings{c, title = {Trimming Wicks in Winter}, author = {Dunn, Cleo}, booktitle = {Lamps}, year = 2014, pages = {2--9}}
@inproceedings{d, title = {Trimming Wicks in Winter}, author = {Dunn, Cleo}, booktitle = {Workshop on Oil}, year = 2014, pages = {70--71}}"#;

fn fixed(group: &Group, content: &[u8]) -> Vec<u8> {
    let output = group.output(&["audit", &group.file("audited.bib", content), "--fix"]);
    assert!(output.status.success(), "{}", text(&output.stderr));
    output.stdout
}

#[test]
fn each_finding_names_its_source_also_one_that_is_off() {
    let auditor = Group::founder("auditor");
    let mut knower = auditor.admit("knower");
    knower.publish(&knower.file("known.bib", KNOWN));
    auditor.run(&["sync"]);
    knower.kill();
    let entries = "@article{gap, title = {Gossip in rings}, author = {J. Mueller and others}, year = 2009, pages = {3--14}}
        @article{early, title = {Gossip over Lossy Links}, author = {A. Marsh and B. Quill}, journal = {arXiv preprint}, year = 2010}
        @article{slip, title = {Gossip over Lossy Links}, author = {A. Marsh and B. Quill}, journal = {J. Links}, year = 2001}
        @inproceedings{which, title = {Trimming Wicks in Winter}, author = {C. Dunn}, year = 2014}
        @misc{one, title = {Nobody Else Has This}, author = {Paul Poe}, year = 1999}
        @misc{two, title = {Nobody else has this.}, author = {Poe, P.}, year = 1999}
        @article{bees, title = {Keeping Bees}, year = 2009, doi = {10.5555/rings.1}}";
    let audit = auditor.json(&["audit", &auditor.file("refs.bib", entries)]);
    let line = |it: &serde_json::Value| {
        let facts =
            ["line", "key", "kind", "fact", "sources", "fixable"].map(|name| it[name].to_string());
        facts.join(" ").replace('"', "")
    };
    assert_eq!(
        Vec::from_iter(audit["findings"].as_array().unwrap().iter().map(line)),
        [
            "1 gap missing venue [knower] true",
            "1 gap missing doi [knower] true",
            "1 gap conflict authors [knower] false",
            "2 early published null [knower] false",
            "3 slip conflict year [knower] false",
            "4 which undecided venue [knower] false",
            "4 which undecided pages [knower] false",
            "6 two duplicate null [] false",
            "7 bees conflict title [knower] false",
        ]
    );
    assert!(audit["coverage"]["whole"] == true && audit["known"] == 5);
    assert!(
        auditor
            .run(&["audit", &auditor.path("refs.bib")])
            .contains("refs.bib:3: slip: the year is 2001; most groups give 2011 (knower)")
    );
}

#[test]
fn a_fix_adds_fields_in_the_files_own_layout_and_encoding() {
    let group = Group::unnamed();
    group.run(&["import", &group.file("known.bib", KNOWN)]);
    // What stands between `«` and `»` is what a fix adds.
    let file = "% Für später\n@string{y = 2009}\n@ARTICLE{rings,\n\tTITLE   = \"Gossip in Rings\",\n\tauthor  = {J. Müller and R. Roe},\n\
        \tdoi     = {«10.5555/rings.1»},\n\tyear    = y«,\n\tjournal = {Ringe \\& B{\\\"a}nder},\n\tpages   = {3--14}»,\n}\nstray text\n\
        @article{broken, title = {Never {Closed}\n\
        @article{links, title={Gossip over Lossy Links}, note={später}, year=2011«, author={Marsh, Ada and Quill, Ben}, journal={Journal of Links}»}\n\
        @inproceedings{wicks,\n  title = {Trimming Wicks in Winter}, author = {C. Dunn}, year = 2014,\n  «pages = {2--9},\n  »booktitle = {Lamps} % geprüft\n}";
    let (before, after) =
        (String::from_iter(file.split(['«', '»']).step_by(2)), file.replace(['«', '»'], ""));
    let encodings: [fn(&str) -> Vec<u8>; 4] = [
        |text| text.into(),
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| text.chars().map(|c| c as u8).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for encode in encodings {
        let mended = fixed(&group, &encode(&before));
        assert!(mended == encode(&after), "{}", text(&mended));
        assert!(fixed(&group, &mended) == mended);
    }
    let path = group.file("in-place.bib", &before);
    group.run(&["audit", &path, "--fix", "--output", &path]);
    assert_eq!(fs::read_to_string(path).unwrap(), after);
    group.refuses(
        &["audit", &group.file("a.ris", "TY  - JOUR\nTI  - A\nER  - \n"), "--fix"],
        "only an uncompressed BibTeX file",
    );
}

#[test]
fn a_gap_is_filled_only_from_the_very_same_work_and_only_as_latex_takes_it() {
    let group = Group::unnamed();
    let known = r"@book{a, title = {Lamps of the North}, author = {Dunn, Cleo}, edition = {Third}, year = 2014, doi = {10.5555/third}}
            @inproceedings{b, title = {Wicks that Last Long}, author = {Quill, Ben and others}, booktitle = {Symposium on Oil}, year = 2015, pages = {5--9}, doi = {10.5555/1-2_3}}
            @phdthesis{c, title = {Soot and Its Uses}, author = {Poe, Paul}, school = {Bog}, year = 2016, doi = {10.5555/soot}}
            @article{d, title = {Flames in the Wind}, author = {Roe, Rita}, journal = {灯 Letters}, year = 2017, doi = {10.1145/nnnnnnn.nnnnnnn}}";
    group.run(&["import", &group.file("known.bib", known)]);
    let wicks = "title = {Wicks that Last Long}, year = 2015";
    for harmless in [
"@book{k, title = {Lamps of the North}, author = {Dunn, Cleo}, edition = {2nd}, year = 2014}".into(),
"@book{k, title = {Lamps of the North}, author = {Dunn, Cleo}}".into(),
"@mastersthesis{k, title = {Soot and Its Uses}, author = {Poe, Paul}, school = {Bog}, year = 2016}".into(),
"@article{k, title = {Flames in the Wind}, author = {Roe, Rita}, year = 2017}".into(),
format!("@inproceedings{{k, {wicks}, author = {{B. Quill}}, booktitle = {{Workshop on Oil}}}}"),
format!("@inproceedings{{k, {wicks}, pages = {{5--9}}, crossref = {{oil}}}}"),
] { assert_eq!(text(&fixed(&group, harmless.as_bytes())), harmless); }
    for (other, doi) in [(r"10.5555/a\_b", r"1-2\_3}"), ("10.5555/a_b", "1-2_3}")] {
        let file = format!(
            "@misc{{o, title = {{Other}}, doi = {{{other}}}}} @inproceedings{{k, {wicks}, pages = {{5--9}}}}"
        );
        let filled = text(&fixed(&group, file.as_bytes()));
        assert!(filled.contains(doi) && filled.contains("{Quill, Ben and others}"), "{filled}");
    }
}

#[test]
fn an_import_of_the_file_vouches_for_nothing_in_it() {
    let auditor = Group::founder("auditor");
    let knower = auditor.admit("knower");
    knower.publish(&knower.file("known.bib", KNOWN));
    let entries = "@article{late, title = {Gossip over Lossy Links}, author = {A. Marsh and B. Quill}, year = 2001}
        @article{alone, title = {Nobody Else Has This}, author = {Paul Poe}, year = 1999}";
    auditor.publish(&auditor.file("refs.bib", entries));
    let report = auditor.run(&["audit", &auditor.path("refs.bib")]);
    assert!(
        report.contains("late: the year is 2001; most groups give 2011")
            && report.contains("found: alone"),
        "{report}"
    );
}

fn descriptions(path: &str) -> BTreeMap<String, Description> {
    let mut found = BTreeMap::new();
    let mut keep = |item, _| {
        if let Item::Entry(entry) = item {
            found.extend(entry.description().map(|it| (entry.key.clone(), it.clone())));
        }
        ControlFlow::Continue(())
    };
    Reader::new(vec![InputFile::at(path)], None)
        .unwrap()
        .read(0, &AtomicU64::new(0), &mut keep)
        .unwrap();
    found
}

/// With initials, and without one, two or all of its DOI, venue and pages.
fn damaged(paper: &Description, turn: usize) -> Description {
    let initials = |name: &Name| {
        let letters = name.given.split([' ', '-']).filter_map(|word| word.chars().next());
        Name {
            given: Vec::from_iter(letters.map(|letter| format!("{letter}."))).join(" "),
            ..name.clone()
        }
    };
    let keeps = |bit: usize| (turn % 7 + 1) >> bit & 1 == 0;
    Description {
        kind: paper.kind,
        title: paper.title.clone(),
        authors: paper.authors.iter().map(initials).collect(),
        year: paper.year,
        doi: paper.doi.clone().filter(|_| keeps(0)),
        venue: paper.venue.clone().filter(|_| keeps(1)),
        pages: paper.pages.clone().filter(|_| keeps(2)),
        ..Description::default()
    }
}

/// The auditor's federation holds the real groups.
pub(crate) fn restores_what_was_removed(auditor: &Group) {
    let all = Vec::from_iter(real_files().iter().flat_map(|file| descriptions(file).into_values()));
    let usable = Vec::from_iter(
        all.into_iter().filter(|it| !it.authors.is_empty() && it.venue.is_some()).filter(|it| {
            // Other pages are only suggested, and so is a DOI with an underscore in a file that has none.
            it.pages.as_ref().is_some_and(|pages| pages.contains('-') && !pages.starts_with("1-"))
                && it.doi.as_ref().is_none_or(|doi| !doi.as_str().contains('_'))
        }),
    );
    let originals = Vec::from_iter(usable.iter().step_by(usable.len() / 500).take(500));
    let mut writer = Writer::new(ExportFormat::Bibtex, Vec::new(), &Taxonomy::acm_ccs_1998());
    for (turn, original) in originals.iter().enumerate() {
        let paper = Paper {
            id: PaperId::of(original),
            description: damaged(original, turn),
            topics: Vec::new(),
        };
        writer.paper_as(&format!("k{turn}"), &paper).unwrap();
    }
    let mended =
        descriptions(&auditor.file("mended.bib", fixed(auditor, &writer.finish().unwrap())));
    let (mut unrestored, mut wrong) = (Vec::new(), Vec::new());
    for (turn, original) in originals.iter().enumerate() {
        let new = &mended[&format!("k{turn}")];
        let evidence = Profile::of(original).compare(&Profile::of(new));
        let facts = [
            (original.doi.is_some(), new.doi.is_some(), original.doi == new.doi),
            (
                true,
                new.venue.is_some(),
                original.venue == new.venue
                    || matches!(evidence.venue, Agreement::Same | Agreement::Close),
            ),
            (
                true,
                new.pages.is_some(),
                original.pages == new.pages || evidence.pages == Agreement::Same,
            ),
        ];
        let told = |it: &Description| {
            format!("{} | {:?} {:?} {:?} {:?}", it.title, it.kind, it.venue, it.pages, it.doi)
        };
        unrestored.extend(
            facts.iter().any(|(had, has, _)| *had && !has).then(|| [told(original), told(new)]),
        );
        wrong.extend(
            facts
                .iter()
                .any(|(had, has, is_right)| *had && *has && !is_right)
                .then(|| [told(original), told(new)]),
        );
    }
    eprintln!(
        "{} of {} entries were not restored: {unrestored:#?}",
        unrestored.len(),
        originals.len()
    );
    assert!(wrong.is_empty() && unrestored.len() <= 25, "{wrong:#?}");
}

#[test]
#[ignore = "needs ../shared"]
fn with_nothing_to_fix_each_real_file_comes_back_byte_for_byte() {
    let alone = Group::unnamed();
    for file in real_files() {
        let bytes = fs::read(&file).unwrap();
        assert!(fixed(&alone, &bytes) == bytes, "{file}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_second_fix_of_each_real_file_changes_nothing() {
    let (library, mut changed) = (Group::unnamed(), 0);
    library.run(&["import", &shared("data/groups"), "--format", "bibtex"]);
    for file in real_files() {
        let original = fs::read(&file).unwrap();
        let once = fixed(&library, &original);
        assert!(fixed(&library, &once) == once, "{file}");
        let mut rest = once.iter();
        assert!(original.iter().all(|byte| rest.any(|it| it == byte)), "{file} has lost bytes");
        changed += usize::from(once != original);
    }
    assert!(changed > 0);
}

/// The kinds of error that pdfLaTeX meets under plainnat, and the words of each reference.
///
/// Errors are not counted: one stray brace in the original leaves each later `\doi` undefined.
fn typeset(
    bibliography: &[u8],
    preamble: &str,
) -> (BTreeSet<String>, BTreeMap<String, BTreeSet<String>>) {
    let folder = tempfile::tempdir().unwrap();
    let document = [
        r"\documentclass{article}\usepackage[numbers]{natbib}",
        preamble,
        r"\begin{document}\nocite{*}\bibliographystyle{plainnat}\bibliography{refs}\end{document}",
    ]
    .concat();
    fs::write(folder.path().join("paper.tex"), document).unwrap();
    fs::write(folder.path().join("refs.bib"), bibliography).unwrap();
    let run = |program: &str, flags: &[&str]| {
        Command::new(program)
            .args(flags)
            .arg("paper")
            .current_dir(folder.path())
            .output()
            .unwrap()
            .status
            .success()
    };
    let pdflatex = || run("pdflatex", &["-interaction=batchmode", "-draftmode"]);
    assert!(pdflatex());
    run("bibtex", &[]);
    let list = text(&fs::read(folder.path().join("paper.bbl")).unwrap());
    let reference = |item: &str| {
        let (key, rest) = item.split_once("]{")?.1.split_once('}')?;
        let words = rest.split(|c: char| !c.is_alphanumeric()).map(str::to_lowercase);
        Some((key.to_owned(), words.collect()))
    };
    pdflatex();
    let log = text(&fs::read(folder.path().join("paper.log")).unwrap());
    let errors = log.lines().filter(|line| line.starts_with("! ")).map(str::to_owned).collect();
    (errors, list.split(r"\bibitem").filter_map(reference).collect())
}

#[test]
#[ignore = "needs ../shared and TeX"]
fn a_fixed_real_file_gets_no_latex_error_and_no_reference_loses_a_word() {
    let (library, mut changed) = (Group::unnamed(), 0);
    library.run(&["import", &shared("data/groups"), "--format", "bibtex"]);
    for file in real_files() {
        let original = fs::read(&file).unwrap();
        let filled = fixed(&library, &original);
        if filled == original {
            continue;
        }
        // A file with bare underscores in its DOIs compiles only with the package url.
        let preamble = if typeset(&original, "").0.is_empty() { "" } else { r"\usepackage{url}" };
        let (old_errors, before) = typeset(&original, preamble);
        let (errors, after) = typeset(&filled, preamble);
        assert!(errors.is_subset(&old_errors), "{file}: {:?}", errors.difference(&old_errors));
        assert!(!before.is_empty(), "{file}");
        changed += 1;
        for (key, words) in before {
            assert!(
                words.is_subset(&after[&key]),
                "{file}: {key}: {:?}",
                words.difference(&after[&key])
            );
        }
    }
    assert!(changed > 0);
}

fn real_files() -> Vec<String> {
    let paths = fs::read_dir(shared("data/groups"))
        .unwrap()
        .map(|it| it.unwrap().path().display().to_string());
    let mut files = Vec::from_iter(paths.filter(|path| path.ends_with(".bib")));
    files.sort();
    files
}
