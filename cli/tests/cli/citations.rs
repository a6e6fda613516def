//! From the reference lists of PDFs to other groups' papers.

use std::collections::BTreeSet;

use crate::lab::{Group, sample, strings, until};
use crate::{latex, pdf};

const RINGS: &str =
    "@article{rings, title = {Gossip in Rings}, author = {Quinn Quill}, year = 1999}";
const UNHELD: &str = "D. Doe. Tall trees. Oak Press, 2001.";

fn with_references(title: &str) -> Vec<u8> {
    let lines = [
        (20, title),
        (11, "Rita Roe and Paul Poe"),
        (10, "Abstract. Lanterns make overlay networks brighter, as we show at some length."),
        (12, "References"),
        (10, &format!("[1] {UNHELD}")),
        (10, "[2] Q. Quill. Gos-"),
        (10, "sip in rings. Ring Letters, 1999."),
    ];
    pdf::of_objects(&pdf::page(&pdf::lines(&lines)), "")
}

fn citers_of_rings(group: &Group) -> Vec<String> {
    strings(&group.json(&["show", "rings"])["cited_by"], Some("title"))
}

#[test]
fn one_labs_pdf_cites_anothers_paper_as_soon_as_that_appears() {
    let citer = Group::founder("citer");
    let holder = citer.admit("holder");
    let entry = "@article{lanterns, title = {Lanterns for Overlay Networks}, author = {Rita Roe}, year = 2004}";
    citer.publish(&citer.file("own.bib", entry));
    citer.run(&[
        "attach",
        "lanterns",
        &citer.file("own.pdf", with_references("Lanterns for Overlay Networks")),
    ]);

    // The citing group runs no further command.
    holder.publish(&holder.file("own.bib", RINGS));
    until("the link is published", || {
        citers_of_rings(&holder) == ["Lanterns for Overlay Networks"]
    });
    let page = citer.run(&["show", "lanterns"]);
    let (first, second) = (page.find(UNHELD).unwrap(), page.find("→  Gossip in Rings").unwrap());
    assert!(first < second && page.contains("It cites 1 paper that no group holds."), "{page}");
    let news = citer.run(&["news"]);
    let (_, wanted) = news.split_once("This group cites these").unwrap();
    assert!(wanted.contains("holder") && wanted.contains("cited by 1 paper here"), "{news}");

    holder.run(&["remove", "rings"]);
    until("the link is withdrawn", || holder.count("?p cito:cites ?q", &[]) == (0, 0));
}

#[test]
fn a_review_that_is_attached_to_a_paper_does_not_lend_it_its_references() {
    let group = Group::new("home");
    let entry =
        "@article{lanterns, title = {Lanterns for Networks}, author = {Rita Roe}, year = 2004}";
    group.run(&["import", &group.file("own.bib", [entry, RINGS].concat())]);
    let report = "Referee report) Tj 0 -30 Td /F 12 Tf (Lanterns for Networks";
    for (title, citers) in
        [("Review of Lanterns for Networks", 0), (report, 0), ("Lanterns for Networks", 1)]
    {
        group.run(&[
            "attach",
            "lanterns",
            &group.file(&format!("{citers}.pdf"), with_references(title)),
        ]);
        assert_eq!(citers_of_rings(&group).len(), citers);
    }
    let by_hand = format!("cited-references={UNHELD}\nQuill Q. Gossip in rings. Bern: Oak; 1999.");
    for (field, citers) in [("cited-references=", 0), (&by_hand, 1)] {
        group.run(&["edit", "lanterns", field]);
        assert_eq!(citers_of_rings(&group).len(), citers);
    }
}

#[test]
fn the_references_of_a_manuscript_have_neither_its_line_numbers_nor_its_own_words() {
    let lines = [
        "Abstract. Lanterns make overlay networks brighter, as we",
        "show at some length.",
        "References",
        "Doe, D. (2001). Tall trees. Oak Press.",
        "We doubt that this is right, and so does Bob.",
        "Quill, Q. (1999). Gossip in rings. Ring Letters.",
        "Figure 1. Our unpublished results of 2026, in full.",
    ];
    let numbered =
        Vec::from_iter((1..).zip(lines).map(|(number, line)| format!("{number} {line}")));
    let lines =
        [(20, "Lanterns for Networks")].into_iter().chain(numbered.iter().map(|it| (10, &**it)));
    let (group, pdf) =
        (Group::new("home"), pdf::of_objects(&pdf::page(&pdf::lines(&Vec::from_iter(lines))), ""));
    group.run(&["import", &group.file("own.pdf", pdf)]);
    let page = group.json(&["show", group.json(&["list"])["results"][0]["id"].as_str().unwrap()]);
    let expected = [
        "Doe, D. (2001). Tall trees. Oak Press.",
        "Quill, Q. (1999). Gossip in rings. Ring Letters.",
    ];
    assert_eq!(strings(&page["references"], Some("text")), expected);
}

#[test]
fn a_paper_that_is_merged_into_its_retitled_version_is_still_cited() {
    let group = Group::new("home");
    let others = "@article{later, title = {Rumours Go Round}, author = {Quinn Quill}, year = 2003}
        @misc{survey, title = {A Survey}, cited-references = {Q. Quill. Gossip in rings. 1999.
        Q. Quill. Rumours go round. 2003.}}";
    group.run(&["import", &group.file("own.bib", [RINGS, others].concat())]);
    group.run(&["merge", "rings", "later"]);
    let page = group.json(&["show", "survey"]);
    assert_eq!((page["cites"].as_array().unwrap().len(), &page["cites_unknown"]), (1, &0.into()));
}

#[test]
#[ignore = "needs TeX"]
fn every_reference_that_tex_prints_leads_back_to_its_paper() {
    let group = Group::new("home");
    group.run(&["import", &sample("anonymity"), &sample("machine-learning")]);
    let bibliography = group.run(&["export", "--format", "bibtex"]);
    let titles = BTreeSet::from_iter(strings(
        &group.json(&["search", "--year", "..", "--limit", "99"])["results"],
        Some("title"),
    ));
    let prose =
        "As Chaum showed in 1981, and others in 2004, an appendix is no reference. ".repeat(12);
    for (style, class, packages) in [
        ("plain", "", ""),
        ("alpha", "twocolumn", ""),
        ("ieeetr", "twocolumn,12pt", r"\pagestyle{headings}"),
        ("siam", "12pt", r"\linespread{1.6}"),
        ("acm", "twocolumn,twoside", ""),
        ("plainnat", "", r"\usepackage{natbib}"),
        (
            "apalike",
            "twocolumn",
            r"\usepackage{natbib}\pagestyle{myheadings}\markright{A running head, 2024}",
        ),
        ("abbrvnat", "twocolumn,twoside", r"\usepackage{natbib}\setlength{\bibhang}{0pt}"),
        ("apalike", "11pt", ""),
        ("plainnat", "12pt", r"\usepackage{natbib,lineno}\linenumbers"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let document = format!(
            r"\documentclass[{class}]{{article}}{packages}\title{{Lanterns for Overlay Networks}}\author{{Rita Roe}}
            \begin{{document}}\maketitle {prose}\nocite{{*}}\bibliographystyle{{{style}}}\bibliography{{refs}}
            \appendix\section{{Proofs}}{prose}\par {prose}\end{{document}}"
        );
        std::fs::write(folder.path().join("paper.tex"), document).unwrap();
        std::fs::write(folder.path().join("refs.bib"), &bibliography).unwrap();
        for program in ["pdflatex", "bibtex", "pdflatex"] {
            latex::run(folder.path(), &[program, "paper"]);
        }
        group.run(&["import", folder.path().join("paper.pdf").to_str().unwrap()]);
        let found = group.json(&["search", "title:lanterns"]);
        let page = group.json(&["show", found["results"][0]["id"].as_str().unwrap()]);
        let texts = strings(&page["references"], Some("text"));
        assert_eq!(
            BTreeSet::from_iter(strings(&page["cites"], Some("title"))),
            titles,
            "{style}: {texts:#?}"
        );
        let has_strays =
            texts.iter().any(|it| it.contains("appendix") || it.contains("running head"));
        assert!(texts.len() == titles.len() && !has_strays, "{style}: {texts:#?}");
        group.run(&["undo"]);
    }
}
