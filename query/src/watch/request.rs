//! A watch as its subscriber names and states it.

use std::fmt;

use bibmesh_ontology::text;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Where a watch's partial matches wait.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Chain {
    /// One chain for the watch: a sub-query's matches for all subjects are stored under one key.
    Single,
    /// One chain for each subject, so that the load spreads and a read brings only what it needs.
    #[default]
    Multiple,
}

/// What to be told about: papers that meet all the given conditions, or a SPARQL query's solutions.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct WatchRequest {
    /// Words that must each occur in the title, keywords or abstract. Quoted words are a phrase.
    /// `year:` and `group:` limit the watch as they do a search.
    pub words: String,
    /// Topics. A paper must fall under one of them.
    pub topics: Vec<String>,
    /// Somebody who must be among the authors.
    pub author: Option<String>,
    /// The id or DOI of a paper that must be cited.
    pub cites: Option<String>,
    /// Patterns on one subject, with filters, in place of all the above.
    pub sparql: Option<String>,
    /// Where partial matches wait.
    pub chain: Chain,
}

impl fmt::Display for WatchRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            Some(self.words.clone()).filter(|words| !words.is_empty()),
            Some(format!("on {}", self.topics.join(" or "))).filter(|_| !self.topics.is_empty()),
            self.author.as_ref().map(|author| format!("by {author}")),
            self.cites.as_ref().map(|cited| format!("citing {cited}")),
            self.sparql.clone(),
        ];
        f.write_str(&text::tidy(&parts.into_iter().flatten().collect::<Vec<_>>().join(", ")))
    }
}
