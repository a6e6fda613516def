//! Files as reference managers and publishers leave them: attachments, folders and first pages.

use std::fs;

use crate::lab::{Group, strings};
use crate::pdf;

#[test]
fn the_pdf_that_an_entry_names_is_attached_in_each_managers_notation() {
    // A property list with the one key `relativePath`, as BibDesk writes it.
    let bibdesk = "YnBsaXN0MDDRAQJccmVsYXRpdmVQYXRobxAQAFAARABGAC8AUgD2AGUAIABfADEALwBhAC4AcABkAGYICxgAAAAAAAABAQAAAAAAAAADAAAAAAAAAAAAAAAAAAAAOw==";
    let bibtex = |field: &str| format!("@book{{k, title = {{Ferns}}, year = 2002, {field}}}\n");
    let zotero = r##"<rdf:RDF xmlns:z="http://www.zotero.org/namespaces/export#">
        <z:Attachment rdf:about="#a"><z:itemType>attachment</z:itemType><z:path rdf:resource="PDF/Röe _1/a.pdf"/></z:Attachment>
        <z:Collection rdf:about="#c"><dc:title>Bog plants</dc:title><dcterms:hasPart rdf:resource="#b"/></z:Collection>
        <bib:Book rdf:about="#b"><z:itemType>book</z:itemType><dc:title>Ferns</dc:title><link:link rdf:resource="#a"/></bib:Book></rdf:RDF>"##;
    let groups = "@Comment{jabref-meta: grouping:\n0 AllEntriesGroup:;\n1 KeywordGroup:Bog plants\\;0\\;keywords\\;bog\\;0\\;0\\;1\\;\\;\\;\\;;\n}";
    for (name, content, folder) in [
        (
            "a.ris",
            "TY  - BOOK\nTI  - Ferns\nL1  - file://HOME/PDF/R%C3%B6e%20_1/a.pdf\nER  - \n".into(),
            "",
        ),
        ("a.enw", "%0 Book\n%T Ferns\n%> internal-pdf://Röe _1/a.pdf\n".into(), ""),
        (
            "a.csv",
            "Item Type,Title,File Attachments\nbook,Ferns,HOME/PDF/Röe _1/a.pdf\n".into(),
            "",
        ),
        ("zotero.rdf", zotero.into(), "Bog plants"),
        ("bibdesk.bib", bibtex(&format!("bdsk-file-1 = {{{bibdesk}}}")), ""),
        ("mendeley.bib", bibtex(r#"file = {:PDF/R{\"{o}}e {\_}1/a.pdf:pdf}"#), ""),
        (
            "jabref.bib",
            bibtex("file = {Text:Röe _1/a.pdf:PDF}")
                + "@Comment{jabref-meta: fileDirectory-rita-desk:./PDF;}\n"
                + groups,
            "Bog plants",
        ),
    ] {
        let group = Group::unnamed();
        fs::create_dir_all(group.path("PDF/Röe _1")).unwrap();
        group.file("PDF/Röe _1/a.pdf", pdf::paper("Ferns", "Their sporangia open in dry air."));
        let content: String = content;
        group.run(&["import", &group.file(name, content.replace("HOME/", &group.path("")))]);
        assert_eq!(group.titles(&["sporangia", "--literal"]), ["Ferns"], "{name}");
        assert!(group.run(&["export", "--collection", name]).contains(folder), "{name}");
    }
}

/// The title, the authors and the year that are read from a page with these lines.
fn front(lines: &[(u32, &str)]) -> String {
    let group = Group::unnamed();
    let file = group.file("a.pdf", pdf::of_objects(&pdf::page(&pdf::lines(lines)), ""));
    group.run(&["import", &file]);
    let paper = group.json(&["list"])["results"][0].take();
    let authors = strings(&paper["authors"], None).join(", ");
    format!("{}; {authors}; {}", paper["title"].as_str().unwrap(), paper["year"])
}

#[test]
fn a_first_page_gives_its_title_its_people_and_only_a_year_of_publication() {
    let (title, byline) = ((18, "Counting Fronds in Wet Years"), (12, "Rita Roe and Paul Poe"));
    let body = (10, "We count fronds, as Dunn did in a book that was published in 1998.");
    let read = |year| format!("Counting Fronds in Wet Years; Rita Roe, Paul Poe; {year}");
    let twice =
        [title, (12, "Rita Roe"), (10, "TU Delft"), (12, "Paul Poe"), (12, "ETH Zurich"), body];
    assert_eq!(front(&twice), read("null"));
    assert_eq!(front(&[title, byline, (10, "Draft of May 3, 2019"), body]), read("null"));
    assert_eq!(front(&[(8, "Moss Letters \\(2016\\) 12:34"), title, byline, body]), read("2016"));
    let dates = (8, "Received 2 May 2014; Published online: 9 January 2015");
    assert_eq!(front(&[title, byline, dates, body]), read("2015"));
    let numbered =
        [(18, "11 Counting Fronds"), (18, "12 in Wet Years"), (12, "13 Rita Roe and Paul Poe")];
    assert_eq!(
        front(&[&numbered[..], &[(10, "14 We count fronds in the bog.")]].concat()),
        read("null")
    );
    let meeting = (9, "This paper is included in the Proceedings of the 3rd Fern Meeting.");
    let by_place = (12, "Rita Roe, Bog University; Paul Poe, Fern Institute");
    assert_eq!(front(&[title, by_place, meeting]), read("null"));
    let cover = [
        (22, "Faculty of Botany"),
        (20, "Doctoral Thesis"),
        title,
        (12, "Rita Roe"),
        (12, "Cork, June 2005"),
    ];
    assert_eq!(front(&cover), "Counting Fronds in Wet Years; Rita Roe; 2005");
}
