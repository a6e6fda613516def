//! OAI-PMH, CiteSeerX, DBLP and AMiner.

use std::ops::ControlFlow;

use bibmesh_formats::{OaiPage, read_oai_page};
use bibmesh_ontology::{Citation, Description, Role};

use crate::import::{Import, import, refusal, shown};
use crate::samples::{AMINER, CITESEERX, DBLP, OAI};

fn page(body: &str) -> (OaiPage, Import) {
    let mut import = Import::default();
    (read_oai_page("page", body.as_bytes(), &mut |item| import.take(item)).unwrap(), import)
}

fn cited(paper: &Description) -> Vec<String> {
    let show = |citation: &Citation| match citation {
        Citation::Identifier(identifier) => identifier.to_string(),
        Citation::Paper(id) => id.to_string(),
    };
    paper.citations.iter().map(show).collect()
}

#[test]
fn a_page_gives_records_deletions_and_the_way_on() {
    let (page, import) = page(OAI);
    assert_eq!(page.response_date.as_deref(), Some("2020-01-02T03:04:05Z"));
    assert_eq!((page.resumption_token.as_deref(), page.error), (Some("next&page"), None));
    assert_eq!(import.keys(), ["oai:CiteSeerX.psu:10.1.1.1.1"]);
    assert_eq!(import.deleted, ["oai:CiteSeerX.psu:10.1.1.1.2"]);
    let paper = import.papers()[0];
    assert_eq!(shown(&paper.identifiers), [import.keys()[0], "citeseerx:10.1.1.1.1"]);
    assert_eq!(cited(paper), ["citeseerx:10.1.1.2.2"]);
    assert_eq!(paper.summary.as_deref(), Some("Roe's rings"));
    assert_eq!(import.entries[0].classes, ["C.2.4"]);
}

#[test]
fn a_full_date_is_the_year_everywhere_but_at_citeseerx() {
    let undated = OAI.replace("<dc:date>2009</dc:date>", "");
    assert_eq!(page(&undated).1.years(), [None]);
    assert_eq!(page(&undated.replace("CiteSeerX.psu", "a.example")).1.years(), [Some(2013)]);
}

#[test]
fn a_response_may_have_no_records() {
    let response = |inner| format!("<OAI-PMH><responseDate>2020</responseDate>{inner}</OAI-PMH>");
    let identify = response("<Identify><granularity>YYYY-MM-DD</granularity></Identify>");
    assert_eq!(page(&identify).0.granularity.as_deref(), Some("YYYY-MM-DD"));
    assert_eq!(page(&response("<resumptionToken cursor='9'/>")).0.resumption_token, None);
    let expired = response("<error code='badResumptionToken'>Too late</error>");
    assert_eq!(page(&expired).0.error.unwrap().code, "badResumptionToken");
    assert!(refusal("saved.xml", expired).to_string().ends_with("badResumptionToken: Too late"));

    for body in ["", "Service unavailable", "<html><body>Sign in</body></html>"] {
        assert!(
            read_oai_page("page", body.as_bytes(), &mut |_| ControlFlow::Continue(())).is_err()
        );
    }
}

#[test]
fn a_record_with_stray_tags_costs_no_other() {
    let import =
        import("pages.xml", OAI.replace("Roe&amp;apos;s", "<br>") + &OAI.replace("rings", "R & D"));
    assert_eq!(
        shown(&import.skipped),
        ["pages.xml:5: oai:CiteSeerX.psu:10.1.1.1.1: <br> is closed by </dc:description>"]
    );
    assert_eq!(import.papers()[0].summary.as_deref(), Some("Roe's R & D"));
}

#[test]
fn reading_stops_when_asked() {
    let mut seen = 0;
    let mut stop = |_| {
        seen += 1;
        ControlFlow::Break(())
    };
    assert_eq!(read_oai_page("page", OAI.as_bytes(), &mut stop).unwrap().resumption_token, None);
    assert_eq!(seen, 1);
}

#[test]
fn citations_name_papers_as_those_name_themselves() {
    let documents = import(
        "a.xml",
        CITESEERX.to_owned() + &CITESEERX.replace(">7<", ">8<").replace("1.1<", "1.2<"),
    );
    for import in [documents, import("a.txt", AMINER)] {
        let [citing, other] = import.papers()[..] else { panic!("{import:?}") };
        let [cited] = &cited(citing)[..] else { panic!("{citing:?}") };
        assert!(other.citable_as().any(|name| name.to_string() == *cited), "{cited}");
    }
}

#[test]
fn of_dblps_records_only_some_are_papers() {
    let home_page = "<www key='homepages/1'><title>Home Page</title></www></dblp>";
    let import = import("dblp.xml", DBLP.replace("</dblp>", home_page));
    let [paper] = import.papers()[..] else { panic!("{import:?}") };
    assert_eq!(paper.doi.as_ref().unwrap().as_str(), "10.5555/ring");
    assert_eq!((cited(paper), paper.urls.len()), (vec!["dblp:conf/t/P01".into()], 1));
    assert_eq!(import.entries[1].role, Role::Container);
    assert_eq!(import.skipped[0].key.as_deref(), Some("homepages/1"));
}
