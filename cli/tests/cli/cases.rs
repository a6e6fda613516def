//! The inputs of `../shared/cases/writing` and `../shared/cases/services`, with their right results.

use crate::lab::{Group, shared, text};

/// A case: the file to import, the command, and what its output must have and (after `!`) lack.
type Case<'a> = (&'a str, &'a str, &'a [&'a str]);

/// Runs each command in the folder, on a new home.
fn check(folder: &str, cases: &[Case]) {
    let mut failures = Vec::new();
    for (library, command, expected) in cases {
        let group = Group::unnamed();
        let run = |words: &[&str]| group.command(words).current_dir(folder).output().unwrap();
        assert!(run(&["import", library]).status.success(), "{library}");
        let output = run(&Vec::from_iter(command.split(' ')));
        let printed = text(&output.stdout);
        let holds = |part: &&str| match part.strip_prefix('!') {
            Some(part) => !printed.contains(part),
            None => printed.contains(part),
        };
        if !output.status.success() || !expected.iter().all(holds) {
            failures.push(format!("{library}: {command}\n{printed}{}", text(&output.stderr)));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

const ARNO: &str = "{arno2011,";
const BELL: &str = "{bell2014,";
const COLE: &str = "{cole2005,";

#[test]
#[ignore = "needs ../shared"]
fn manuscripts_get_every_reference() {
    check(
        &shared("cases/writing"),
        &[
            ("lib.bib", "cite cite-typst-form.typ", &[ARNO, BELL]),
            ("lib.bib", "cite cite-typst-label-argument.typ", &[ARNO, BELL]),
            ("lib.bib", "cite cite-typst-after-link.typ", &[ARNO, BELL]),
            ("lib.bib", "cite cite-chunk-caption.qmd", &[ARNO, BELL]),
            ("lib.bib", "cite cite-rmd-child.Rmd", &[ARNO, COLE]),
            ("lib.bib", "cite cite-md-indented.md", &[ARNO, BELL]),
            ("lib.bib", "cite cite-latex-commands.tex", &[ARNO, BELL, COLE]),
            ("lib.bib", "cite cite-multicite-lines.tex", &[ARNO, BELL]),
            ("lib.bib", "cite cite-let-iffalse.tex", &[ARNO, BELL]),
            ("set.bib", "cite cite-set-members.tex --format biblatex", &["{trio,", ARNO, BELL]),
            ("lib.bib", "cite cite-path-macro.tex", &[ARNO, COLE, "!bell2014"]),
            ("lib.bib", "cite report/main.tex", &[BELL]),
            ("untitled.bib", "cite cite-untitled-entry.tex", &["{dunn64,"]),
            ("bstctl.bib", "cite cite-ieee-control.tex", &["{IEEEctl,", "use_forced_etal", ARNO]),
            ("lib.bib", "cite cite-key-case.tex", &["Striped"]),
            ("ids.bib", "cite cite-ids-alias.tex --format biblatex", &[ARNO, "oldheap"]),
            ("lib.bib", "cite cite-aux-control.aux", &[ARNO]),
            ("lib.bib", "cite cite-quarto-crossref.qmd", &[ARNO]),
            ("lib.bib", "cite cite-not-a-citation.tex", &[ARNO]),
            ("lib.bib", "cite cite-typst-made-label.typ", &[ARNO]),
        ],
    );
}

#[test]
#[ignore = "needs ../shared"]
fn unknown_keys_are_those_that_the_real_tools_cite() {
    let group = Group::unnamed();
    let typst = std::fs::read(shared("cases/services/cite/typst.typ")).unwrap();
    let case = |name| shared(&format!("cases/services/cite/{name}"));
    for (file, keys) in [
        (
            case("pandoc.md"),
            "dollar aftercomment deflist1 deflist2 fancylist under footnote minus odd+key",
        ),
        (case("quarto.qmd"), ""),
        (case("parent.Rmd"), "parent child"),
        (group.file("typst.typ", typst), "one two three four five"),
        (case("multi.tex"), "afterlet one two three four field name foot vone vtwo"),
    ] {
        let output = group.output(&["cite", &file, "--json"]);
        let reply: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(crate::lab::strings(&reply["unresolved"], Some("key")).join(" "), keys);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn conversions_keep_their_facts() {
    check(
        &shared("cases/writing"),
        &[
            ("thesis.json", "cite convert-thesis-school.tex", &["school = {Hill University}"]),
            ("book.ris", "cite convert-book-fields.tex", &["edition = {3}", "address = {Leiden}"]),
            (
                "translated.json",
                "cite convert-translator.tex --format biblatex",
                &["translator = {Tay, Tom}", "!family"],
            ),
            ("noted.ris", "cite convert-reading-note.tex", &["!note = {"]),
            ("attach-zotero.rdf", "export", &["Reading group"]),
            ("jabref-groups.bib", "export --collection jabref-groups.bib", &["StaticGroup:Memory"]),
        ],
    );
    check(
        &shared("cases/services/write"),
        &[
            (
                "kinds.bib",
                "search ferns --format csl-json",
                &[r#""genre":"PhD thesis""#, r#""publisher":"Bog University""#],
            ),
            ("kinds.bib", "search ferns --format bibtex", &["eprint = {2101.99994}"]),
            (
                "kinds.bib",
                "search ferns --format ris",
                &["PB  - Bog University", "PB  - Fern Institute", "MANSCPT"],
            ),
        ],
    );
}

#[test]
#[ignore = "needs ../shared"]
fn a_fix_does_no_harm() {
    for (name, expected) in [
        ("other-edition", &["!10.5555/ed.x"][..]),
        ("workshop-or-conference", &["!10.5555/conf", "!100--110"]),
        ("other-degree", &["!10.5555/thesis"]),
        ("crossref-elsewhere", &["!booktitle"]),
        ("underscore-doi", &[r"978-1\_7"]),
        ("and-others", &["Arno, Ann and others}"]),
        ("template-doi", &["!10.1145/1122445.1122456"]),
    ] {
        let (library, audit) =
            (format!("audit-{name}-library.bib"), format!("audit audit-{name}.bib --fix"));
        check(&shared("cases/writing"), &[(&library, &audit, expected)]);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn different_works_stay_apart() {
    let apart = ["merge-template-doi.bib", "merge-editions.bib", "merge-chapters-or-pages.bib"];
    check(
        &shared("cases/writing"),
        &apart.map(|file| (file, "duplicates", &["0 merged papers"][..])),
    );
    let group = Group::unnamed();
    group.run(&["import", &shared("data/formats/citeseerx-oai.xml")]);
    let merged = crate::lab::strings(&group.json(&["duplicates"])["merged"], Some("title"));
    assert!(merged.iter().all(|title| !title.starts_with("Proceedings")), "{merged:?}");
}

#[test]
#[ignore = "needs ../shared"]
fn the_pdfs_that_reference_managers_name_are_attached() {
    let managers =
        ["ris.ris", "zotero.rdf", "bibdesk.bib", "jabref-directory.bib", "mendeley-accent.bib"];
    for file in managers.map(|name| format!("attach-{name}")) {
        check(&shared("cases/writing"), &[(&file, "search zymurgy --literal", &["Lazy Sweeping"])]);
    }
    for (file, count) in [("mendeley.bib", 3), ("jabref.bib", 1), ("bibdesk.bib", 1)] {
        let group = Group::unnamed();
        group.run(&["import", &shared(&format!("cases/services/files/{file}"))]);
        let papers = group.json(&["list"])["results"].take();
        let attached = papers.as_array().unwrap().iter().filter(|it| it["files"][0].is_object());
        assert_eq!(attached.count(), count, "{file}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn first_pages_give_their_titles_and_only_people() {
    let export = "export --format ris";
    check(
        &shared("cases/writing"),
        &[
            ("pdf-affiliation-as-author.pdf", export, &["Arno, Ann\nAU  - Bell, Bo\nTI"]),
            ("pdf-thesis-cover.pdf", export, &["Bell, Bo\nTI  - Velvet Queues under Load\n"]),
            (
                "pdf-line-numbers.pdf",
                export,
                &[
                    "Bell, Bo\nTI  - Lazy Sweeping of Striped Heaps with Crash-Stop Collectors\n",
                    "!Ann\nAU  - Arno",
                ],
            ),
            (
                "pdf-usenix-cover.pdf",
                export,
                &["Arno, Ann\nAU  - Bell, Bo\nAU  - Cole, Cy\nAU  - Dunn, Di\nTI"],
            ),
        ],
    );
}

#[test]
#[ignore = "needs ../shared"]
fn words_and_names_are_found_in_other_scripts() {
    check(
        &shared("cases/writing"),
        &[
            ("search-korean.bib", "search 시스템 --literal", &["합의 연구"]),
            ("search-inflection.bib", "search сеть --literal", &["глубоких сетей"]),
            ("search-chinese-author.bib", "search author:欧阳华明", &["Lazy Sweeping"]),
        ],
    );
}

#[test]
#[ignore = "needs ../shared"]
fn the_files_of_other_programs_are_read() {
    let read = &["AU  - Arno, Ann\nTI  - Lazy Sweeping of Striped Heaps\n", "PY  - 2011"][..];
    let files = ["hayagriva.yml", "csl.yaml", "refworks.txt", "sheet.xlsx"];
    check(&shared("cases/writing"), &files.map(|file| (file, "export --format ris", read)));
}
