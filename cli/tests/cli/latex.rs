//! Exports, as LaTeX takes them.

use std::ops::Range;
use std::path::Path;
use std::process::Command;

use crate::lab::{BINARY, Group, checkout, shared, text};

/// Runs a program in a folder, and returns what it prints.
pub(crate) fn run(folder: &Path, command: &[&str]) -> String {
    let output = Command::new(command[0]).args(&command[1..]).current_dir(folder).output();
    let output = output.unwrap_or_else(|error| panic!("{} is needed: {error}", command[0]));
    let printed = text(&output.stdout) + &text(&output.stderr);
    let faults =
        printed.lines().skip_while(|line| !line.starts_with('!') && !line.contains("ERROR"));
    let faults = Vec::from_iter(faults.take(12).chain(printed.lines().rev().take(5))).join("\n");
    assert!(output.status.success(), "{command:?} in {}: {faults}", folder.display());
    printed
}

/// Typesets all of a group's entries with no package but the one for the bibliography. Returns how
/// many entries the document lists, and its text.
fn typeset(group: &Group, format: &str) -> (usize, String) {
    let folder = group.home().with_file_name(format);
    let is_classic = format == "bibtex";
    let (preamble, list) = match is_classic {
        true => ("", r"\bibliographystyle{abbrv}\bibliography{refs}"),
        false => {
            (r"\usepackage[sorting=none]{biblatex}\addbibresource{refs.bib}", r"\printbibliography")
        }
    };
    let document = format!(
        r"\documentclass{{article}}{preamble}\begin{{document}}\nocite{{*}}{list}\end{{document}}"
    );
    std::fs::create_dir(&folder).unwrap();
    std::fs::write(folder.join("paper.tex"), document).unwrap();
    std::fs::write(folder.join("refs.bib"), group.run(&["export", "--format", format])).unwrap();
    // BibLaTeX keeps all entries in TeX's memory, which is not made for thousands of abstracts.
    let pdflatex = [
        "env",
        "extra_mem_top=20000000",
        "extra_mem_bot=20000000",
        "pdflatex",
        "-interaction=nonstopmode",
        "-halt-on-error",
        "paper",
    ];
    run(&folder, &pdflatex);
    run(&folder, &[if is_classic { "bibtex" } else { "biber" }, "paper"]);
    run(&folder, &pdflatex);
    let listed = text(&std::fs::read(folder.join("paper.bbl")).unwrap());
    let count = listed.matches(if is_classic { r"\bibitem" } else { r"\entry{" }).count();
    (count, run(&folder, &["pdftotext", "paper.pdf", "-"]))
}

#[test]
#[ignore = "needs TeX"]
fn capitals_accents_and_greek_letters_reach_the_page() {
    let group = Group::unnamed();
    let record = "TY  - JOUR\nTI  - How BERT Reads an α-helix: 100% of R&D_2\nAU  - Müller, Jürgen\n\
                  JO  - Folds\nPY  - 2020\nER  - \n";
    group.run(&["import", &group.file("one.ris", record)]);
    let awkward = r"@misc{a(1), title = {Chips\textsuperscript{\textregistered} and Cores\textsuperscript\textregistered}, author = {Ro{\.a}, Th{\dh}ra and Garc{\'\i}a, Lo\^{\i}c},
        abstract = {It is #P-hard.}, keywords = {C#}}";
    group.run(&["import", &group.file("awkward.bib", awkward)]);
    for format in ["bibtex", "biblatex"] {
        // The default fonts have no "ü", so the page has the letter and then its accent.
        let page = typeset(&group, format).1.replace("u\u{308}", "ü").replace('\n', " ");
        for words in ["BERT", "Müller", "α-helix", "100%", "R&D", "Chips"] {
            assert!(page.contains(words), "{words} in {format}: {page}");
        }
    }
}

#[test]
#[ignore = "needs ../shared and TeX"]
fn every_entry_of_the_small_real_groups_compiles_with_bibtex_and_with_biber() {
    typeset_real_groups_of(0..700);
}

#[test]
#[ignore = "needs ../shared and TeX"]
fn every_entry_of_the_large_real_groups_compiles_with_bibtex_and_with_biber() {
    typeset_real_groups_of(700..usize::MAX);
}

fn typeset_real_groups_of(entries: Range<usize>) {
    let counts = std::fs::read_to_string(shared("data/groups/counts.tsv")).unwrap();
    let fits = |row: &&str| entries.contains(&row.split('\t').nth(1).unwrap().parse().unwrap());
    let rows = Vec::from_iter(counts.lines().skip(1).filter(fits));
    assert!(!rows.is_empty());
    let rows = std::sync::Mutex::new(rows.into_iter());
    let next = || rows.lock().unwrap().next();
    let work = || {
        while let Some(row) = next() {
            let (file, group) = (row.split('\t').next().unwrap(), Group::unnamed());
            let report = group.json(&["import", &shared(&format!("data/groups/{file}"))]);
            let papers =
                ["added", "duplicates"].map(|fate| report[fate].as_u64().unwrap() as usize);
            for format in ["bibtex", "biblatex"] {
                let (listed, _) = typeset(&group, format);
                assert!(listed >= papers.iter().sum(), "{file} as {format} lists {listed}");
            }
        }
    };
    // Each of these programs uses one core.
    std::thread::scope(|scope| {
        scope.spawn(work);
        work();
    });
}

#[test]
#[ignore = "needs TeX and pandoc"]
fn latexmk_and_pandoc_build_a_manuscript_that_cites_a_group_that_is_off() {
    let ([writer, ..], [rings, links]) = &crate::writing::federation();
    let manual = std::fs::read_to_string(checkout("docs/writing.md")).unwrap();
    let set_up = manual.split("```perl\n").nth(1).unwrap().split("```").next().unwrap();
    let folder = Path::new(&writer.path("")).to_owned();
    let path = format!(
        "PATH={}:{}",
        Path::new(BINARY).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let home = format!("BIBMESH_HOME={}", writer.home().display());
    let run = |command: &[&str]| run(&folder, &[&["env", &path, &home], command].concat());
    writer.file("latexmkrc", set_up);
    let titles = ["trimming a wick in winter", "gossip in rings", "gossip over lossy links"];
    let has_all = |page: String| {
        let page = page.to_lowercase().replace('\n', " ");
        assert!(titles.iter().all(|title| page.contains(title)), "{page}");
    };
    for (name, preamble, list) in [
        ("classic", "", r"\bibliographystyle{plain}\bibliography{cited}"),
        ("biber", r"\usepackage{biblatex}\addbibresource{cited.bib}", r"\printbibliography"),
    ] {
        let body =
            format!(r"\begin{{document}}See \cite{{mine,{rings},{links}}}.{list}\end{{document}}");
        writer.file(&format!("{name}.tex"), format!(r"\documentclass{{article}}{preamble}{body}"));
        let _ = std::fs::remove_file(folder.join("cited.bib"));
        let latexmk = ["latexmk", "-pdf", "-Werror", "-interaction=nonstopmode", name];
        run(&latexmk);
        assert!(
            !text(&std::fs::read(folder.join(format!("{name}.log"))).unwrap())
                .contains("undefined")
        );
        has_all(run(&["pdftotext", &format!("{name}.pdf"), "-"]));
        assert!(run(&latexmk).contains("Nothing to do"));
    }

    writer.file(
        "paper.md",
        format!("---\nbibliography: for-pandoc.bib\n---\nSee [@mine; @{rings}] and @{links}."),
    );
    run(&["bibmesh", "cite", "paper.md", "--output", "for-pandoc.bib"]);
    let page = run(&["pandoc", "--citeproc", "--fail-if-warnings", "--to", "plain", "paper.md"]);
    // pandoc takes no commands from a bibliography's preamble.
    has_all(page.replace("a in Winter", "a wick in Winter"));
}
