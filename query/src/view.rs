//! A paper as people and scripts see it.

use bibmesh_ontology::{Description, Identifier, Kind, Name, Paper, PaperId, Taxonomy, text};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A paper in JSON. All its text is one line without control characters, whoever wrote it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Paper")]
#[non_exhaustive]
pub struct PaperView {
    /// Its IRI.
    pub id: PaperId,
    /// The sort of publication.
    pub kind: Kind,
    /// The title.
    pub title: String,
    /// Each as "Given Family".
    pub authors: Vec<String>,
    /// Of publication.
    pub year: Option<i32>,
    /// The journal, proceedings or book.
    pub venue: Option<String>,
    /// Bare, in lower case.
    pub doi: Option<String>,
    /// Codes, the main topic first.
    pub topics: Vec<String>,
    /// The abstract.
    #[serde(rename = "abstract")]
    pub summary: Option<String>,
    /// The authors' or the group's.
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
    /// The view of a paper, which may come from a stranger.
    pub fn new(paper: &Paper, taxonomy: &Taxonomy) -> Self {
        let Description {
            kind,
            title,
            authors,
            year,
            venue,
            summary,
            keywords,
            doi,
            identifiers,
            urls,
            ..
        } = &paper.description;
        let is_web =
            |url: &&String| ["http://", "https://"].iter().any(|scheme| url.starts_with(scheme));
        let topics = paper.topics.iter().filter(|topic| taxonomy.contains(**topic));
        Self {
            id: paper.id,
            kind: *kind,
            title: text::tidy(title),
            authors: authors.iter().map(Name::to_string).map(|name| text::tidy(&name)).collect(),
            year: *year,
            venue: venue.as_deref().map(text::tidy),
            doi: doi.as_ref().map(|doi| text::tidy(doi.as_str())),
            topics: topics.map(|topic| taxonomy[*topic].code.clone()).collect(),
            summary: summary.as_deref().map(text::tidy),
            keywords: keywords.iter().map(|keyword| text::tidy(keyword)).collect(),
            identifiers: identifiers
                .iter()
                .map(Identifier::to_string)
                .map(|id| text::tidy(&id))
                .collect(),
            aliases: paper.description.other_ids().collect(),
            urls: urls.iter().filter(is_web).map(|url| text::tidy(url)).collect(),
        }
    }
}
