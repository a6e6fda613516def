use bibmesh_ontology::{Kind, Role};

use crate::import::{Import, import, shown};

fn bib(text: &str) -> Import {
    import("a.bib", text)
}

#[test]
fn an_odd_month_or_year_never_costs_the_entry() {
    let import = bib("@article{a, title = {A}, year = 1999, month = {Jun--Jul}}
         @article{b, title = {B}, year = {2000b}, month = { dec }}
         @article{c, title = {C}, year = {in press}, month = 13}
         @article{d, title = {D}, year = {'98}}");
    assert_eq!(import.years(), [Some(1999), Some(2000), None, None]);
    let warning = "a.bib:4: d: `'98` is not taken as a year; write the year with four digits";
    assert_eq!(shown(&import.warnings), [warning]);
}

#[test]
fn macros_are_joined_and_an_undefined_one_is_named_with_its_line() {
    let import = bib("@string{Days = { Days}} @string{it = \"Tree\"}
         @misc{a, title = it # DAYS # 7, journal = cacm}
         @string{it = it # \"top\"}
         @misc{b, title = it,
               journal = unheard}");
    assert_eq!(import.titles(), ["Tree Days7", "Treetop"]);
    assert_eq!(import.papers()[0].venue.as_deref(), Some("Communications of the ACM"));
    assert_eq!(shown(&import.warnings), ["a.bib:5: b: the macro `unheard` is not defined"]);
}

#[test]
fn macros_and_references_resolve_across_files_in_any_order() {
    let mut files: [(&str, &[u8]); 3] = [
        ("papers.bib", b"@inproceedings{a, title = {A}, crossref = {VOLUME}}"),
        (
            "volumes.bib",
            b"@proceedings{volume, title = days, xdata = {press}, doi = {10.5555/all}}
                          @xdata{press, publisher = {Leaf}, year = 2001} @string{tree = {Tree}}",
        ),
        ("strings.bib", b"@string{days = tree # { Days}}"),
    ];
    for _ in 0..3 {
        files.rotate_left(1);
        let import = Import::of_files(&files).unwrap();
        let [paper] = import.papers()[..] else { panic!("{import:?}") };
        assert_eq!((paper.venue.as_deref(), paper.year), (Some("Tree Days"), Some(2001)));
        assert_eq!((paper.publisher.as_deref(), &paper.doi), (Some("Leaf"), &None));
        assert_eq!(import.entries.iter().filter(|entry| entry.role == Role::Container).count(), 2);
        assert_eq!(import.warnings, []);

        let alone = Import {
            entries: import.entries.iter().filter(|e| e.key == "a").cloned().collect(),
            ..Import::default()
        };
        assert_eq!(bib(&alone.export(bibmesh_formats::ExportFormat::Bibtex)).papers(), [paper]);
    }
}

#[test]
fn circles_of_references_and_macros_end() {
    let import = bib(
        "@book{a, title = x, crossref = {b}} @book{b, title = {B}, crossref = {a}, year = 2001}
         @misc{c, title = {C}, crossref = {gone}} @string{x = {X} # y} @string{y = x}",
    );
    assert_eq!(import.titles(), ["X", "B", "C"]);
    assert_eq!(import.years(), [Some(2001), Some(2001), None]);
    assert_eq!(
        shown(&import.warnings),
        ["a.bib:2: c: it refers to `gone`, which none of the files holds"]
    );
}

#[test]
fn names_are_read_in_every_notation() {
    let import =
        bib(r#"@misc{a, title = {A}, author = "Concei{\c{c}}{\~a}o, In\^es and B\"ohm, {\O}yvind"}
           @misc{b, title = {B}, author = {given=Els, family=Dam, prefix=van der}, date = {1987-06}}
           @online{c, title = {C}, author = {{Salt and Pepper Club} and J.Poe (ed.)}}"#);
    let bylines: Vec<_> =
        import.papers().iter().map(|paper| shown(&paper.authors).join("|")).collect();
    assert_eq!(
        bylines,
        ["Inês Conceição|Øyvind Böhm", "Els van der Dam", "Salt and Pepper Club|J. Poe"]
    );
    assert_eq!((import.years()[1], import.papers()[2].kind), (Some(1987), Kind::Webpage));
}

#[test]
fn a_broken_entry_costs_no_other() {
    let broken = [
        "@misc{b, title = {Open {brace}, year = 2002",
        "@misc{b, title = {Open {brace}, year = 2002}",
        "@misc{b, title = \"Open quote, year = 2002}",
        "@misc{b, title {No sign}}",
        "@misc b, title = {No brace}}",
        "@misc{b, year = 2002}",
    ];
    for (entry, gap) in broken.iter().flat_map(|entry| [(entry, "\n"), (entry, " ")]) {
        let import = bib(&format!(
            "@misc{{a, title = {{A}}}}\n{entry}{gap}@misc{{c, title = {{C}}}}{gap}@misc{{d, title = {{D}}}}"
        ));
        assert_eq!(import.titles(), ["A", "C", "D"], "{entry}");
        assert_eq!(
            import.skipped.iter().map(|problem| problem.line).collect::<Vec<_>>(),
            [2],
            "{entry}"
        );
    }
    assert_eq!(
        shown(&bib("@misc{a, title = {A},").skipped),
        ["a.bib:1: a: the entry is never closed"]
    );
}

#[test]
fn a_slip_that_has_one_meaning_is_mended_and_reported() {
    for entry in [
        "@misc{a, title = {On It} year = 2001}",
        "@misc{a, title = {On It}},\n year = 2001}",
        "@misc{a, title = On It, year = 2001}",
        "@misc{a, title = {On It}, year = 2001\n",
        "@misc{a, title = {On It},\n stray words\n year = 2001}",
    ] {
        let import = bib(&format!("{entry}\n@misc{{z, title = {{Z}}}}"));
        assert_eq!(
            (import.titles(), import.years()[0]),
            (vec!["On It", "Z"], Some(2001)),
            "{entry}"
        );
        assert_eq!(import.warnings.len(), 1, "{entry}");
    }
}

#[test]
fn the_fields_of_an_entry_that_lost_its_head_join_no_other() {
    let import = bib("@misc{a, title = {A}}\n title = {B}, year = 2002}");
    assert_eq!((import.titles(), import.years()), (vec!["A"], vec![None]));
    assert_eq!(
        shown(&import.warnings),
        ["a.bib:1: a: the fields after this entry's end belong to no entry"]
    );
}

#[test]
fn only_entries_are_entries() {
    let import = bib("Mail roe@example.org (or call).
         % @misc{no, title = {No}}
         @Comment{
         @misc{off, title = {Off}}
         }
         @MISC(a, TITLE = \"M\\\"uller's \\{ brace\", % year = 1999,
           note = {Cite as
         @misc{quoted, title = {Quoted}}
           })");
    assert_eq!((import.titles(), import.years()), (vec!["Müller's { brace"], vec![None]));
    assert_eq!((import.skipped, import.warnings), (vec![], vec![]));
}

#[test]
fn keys_are_unique_and_do_not_depend_on_neighbours() {
    let entries = "@misc{k, title = {One}} @misc{k, title = {Two}} @misc{, title = {Three}}
                   @misc{title = {Four}} @misc{title = {Four}} @misc{title = {Four}}";
    let import = bib(entries);
    let keys = import.keys();
    assert_eq!(keys.iter().collect::<std::collections::HashSet<_>>().len(), 6);
    assert_eq!(keys[0], "k");
    assert_eq!(
        shown(&import.warnings),
        [format!("a.bib:1: k: the key is repeated; this entry is kept as `{}`", keys[1])]
    );
    assert_eq!(bib(&format!("@misc{{, title = {{New}}}}\n{entries}")).keys()[1..], keys);
}

#[test]
fn an_abstract_keeps_its_dollars_and_percents() {
    let text = "For $5, 80% of page_faults go; see #2.";
    let import = bib(&format!("@misc{{a, abstract = {{{text}}}, title = {{In $\\Theta(n^2)$}}}}"));
    assert_eq!(
        (import.titles()[0], import.papers()[0].summary.as_deref()),
        ("In Θ(n²)", Some(text))
    );
}

#[test]
fn records_that_may_be_one_work_all_arrive_with_comparable_identifiers() {
    let import = bib("@misc{a, title = {A}, doi = {10.5555/X\\_1}, isbn = {978-0-00-000000-2}}
         @misc{b, title = {A}, url = {https://doi.org/10.5555/x_1}}
         @misc{c, title = {C}, doi = {10.5555/y}, isbn = {9780000000002}}");
    assert_eq!(import.papers()[0].doi, import.papers()[1].doi);
    assert_eq!(import.papers()[0].identifiers, import.papers()[2].identifiers);
}

#[test]
fn stated_classes_are_kept_as_written() {
    let import =
        bib("@misc{a, title = {A}, acmclass = {H.3.3; I.2}, keywords = {search, D.2.5, H.264},
               ccs2012 = {Networks~Routing protocols}}");
    assert_eq!(
        import.entries[0].classes,
        ["D.2.5", "H.3.3", "I.2", "Networks → Routing protocols"]
    );
    assert_eq!(import.papers()[0].keywords, ["search", "H.264"]);
}

#[test]
fn no_path_and_no_private_link_is_described() {
    let import = bib(r"@misc{a, title = {A}, url = {file:///SECRET}, howpublished = {D:\SECRET},
                note = {\url{https://a.example/SECRET}}, annote = {SECRET}, owner = {SECRET}}
          @misc{b, title = {B}, howpublished = {\url{https://a.example/b}}}");
    assert!(!format!("{:?}", import.papers()).contains("SECRET"));
    assert_eq!(import.papers()[1].urls, ["https://a.example/b"]);
}
