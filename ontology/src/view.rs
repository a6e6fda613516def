//! A paper as people and scripts see it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::text::tidy;
use crate::{Description, Details, Kind, Paper, PaperId, Taxonomy, TopicId};

/// A paper in JSON, wherever a reply has one. All its text is one line without control characters, whoever wrote it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Paper")]
pub struct PaperView {
    /// Its IRI.
    pub id: PaperId,
    /// The sort of publication.
    pub kind: Kind,
    /// The title.
    pub title: String,
    /// The authors, each as "Given Family".
    pub authors: Vec<String>,
    /// The editors of the work, or of the volume that holds it.
    pub editors: Vec<String>,
    /// The year of publication.
    pub year: Option<i32>,
    /// The journal, proceedings or book.
    pub venue: Option<String>,
    /// The volume of the journal or series.
    pub volume: Option<String>,
    /// The issue within the volume, or a report's number.
    pub number: Option<String>,
    /// The pages, such as `12-19`.
    pub pages: Option<String>,
    /// The publishing house.
    pub publisher: Option<String>,
    /// Its edition, series, address and the like.
    #[serde(default, skip_serializing_if = "Details::is_empty")]
    pub details: Details,
    /// Its translators, each as "Given Family".
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub translators: Vec<String>,
    /// The bare DOI, in lower case.
    pub doi: Option<String>,
    /// The topics' codes, the main topic first.
    pub topics: Vec<String>,
    /// The abstract.
    #[serde(rename = "abstract")]
    pub summary: Option<String>,
    /// Keywords from the authors or from the group.
    pub keywords: Vec<String>,
    /// Other catalogues' names for it.
    pub identifiers: Vec<String>,
    /// The other ids that it has had, or that other groups give it. They lead to it too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub aliases: Vec<PaperId>,
    /// Only `http` and `https` links.
    pub urls: Vec<String>,
}

impl PaperView {
    /// The view of a paper, which may come from an untrusted peer.
    pub fn new(paper: &Paper, taxonomy: &Taxonomy) -> Self {
        Self::of(paper.id, &paper.description, &paper.topics, taxonomy)
    }

    /// The view of one description of a paper.
    pub fn of(id: PaperId, d: &Description, topics: &[TopicId], taxonomy: &Taxonomy) -> Self {
        fn lines(all: impl IntoIterator<Item: ToString>) -> Vec<String> {
            all.into_iter().map(|one| tidy(&one.to_string())).collect()
        }
        let line = |text: &Option<String>| text.as_deref().map(tidy);
        let is_web = |url: &&String| url.starts_with("http://") || url.starts_with("https://");
        let topics = topics.iter().filter(|topic| taxonomy.contains(**topic));
        Self {
            id,
            kind: d.kind,
            title: tidy(&d.title),
            authors: lines(&d.authors),
            editors: lines(&d.editors),
            year: d.year,
            venue: line(&d.venue),
            volume: line(&d.volume),
            number: line(&d.number),
            pages: line(&d.pages),
            publisher: line(&d.publisher),
            details: d.details.iter().map(|(detail, value)| (*detail, tidy(value))).collect(),
            translators: lines(&d.translators),
            doi: lines(&d.doi).pop(),
            topics: topics.map(|topic| taxonomy[*topic].code.clone()).collect(),
            summary: line(&d.summary),
            keywords: lines(&d.keywords),
            identifiers: lines(&d.identifiers),
            aliases: d.other_ids().collect(),
            urls: lines(d.urls.iter().filter(is_web)),
        }
    }
}
