use std::fmt;

use std::time::Duration;

use bibmesh_store::Sort;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::formula::CitedAs;
use super::words::Words;
use super::years::Years;
use crate::error::QueryError;

/// The most words in the text of a search, and the most bytes.
const MAX_WORDS: usize = 2000;
const LONGEST_TEXT: usize = 64 << 10;

/// Refuses the words and the author of `what`, a search or a watch, if together they are too long.
pub(crate) fn check_length(
    what: &str,
    words: &str,
    author: Option<&str>,
) -> Result<(), QueryError> {
    let texts = [words, author.unwrap_or_default()];
    if texts.iter().map(|text| text.len()).sum::<usize>() > LONGEST_TEXT
        || texts.iter().flat_map(|text| text.split_whitespace()).count() > MAX_WORDS
    {
        let kibibytes = LONGEST_TEXT >> 10;
        return Err(QueryError::Limit(format!(
            "a {what} has at most {MAX_WORDS} words and {kibibytes} KiB"
        )));
    }
    Ok(())
}

/// How many peers a search asks by default.
pub(super) const FEW_PEERS: usize = 16;

pub(super) const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);
const EXACT_TIMEOUT: Duration = Duration::from_secs(30);

/// How the peers to ask are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Policy {
    /// By the results that each is expected to add, from topics, sizes, terms and overlap.
    #[default]
    Auto,
    /// By the similarity of its interest to the query's topics, as in Gao et al.
    Similarity,
    /// Any that have exactly one of the query's topics: the baseline of Gao et al.
    Match,
    /// Any that share papers.
    Random,
    /// Every member.
    All,
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// What makes a paper a good answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum By {
    /// It contains the search's words.
    #[default]
    Words,
    /// It is near in meaning. A paper that is not embedded is scored by its words.
    Meaning,
    /// A blend of the two.
    Both,
}

/// What to look for, and how hard.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Search {
    /// Any of them may match. Words in double quotes are a phrase, which must match. There are also
    /// `prefix*`, `-word`, `AND`, `OR`, brackets, fields such as `author:`, and a DOI, link or id.
    pub words: String,
    /// In place of words, a paper that the results should be like: its id or the start of that, a
    /// DOI, an arXiv id or a citation key.
    pub like: Option<String>,
    /// What to rank by. The default is both if there is a model, and otherwise words.
    pub by: Option<By>,
    /// Correct no spelling.
    pub literal: bool,
    /// Say which words of the results matched.
    pub marks: bool,
    /// Names of groups. A paper must be held by one of them.
    pub groups: Vec<String>,
    /// Topic codes, names or paths. A paper must fall under one of them.
    pub topics: Vec<String>,
    /// Somebody who must be among the authors.
    pub author: Option<String>,
    /// When a paper must have appeared.
    pub year: Option<Years>,
    /// Only papers that a group has added since then, in milliseconds since 1970.
    pub since: Option<u64>,
    /// What comes first.
    pub sort: Sort,
    /// How many results are wanted.
    pub limit: usize,
    /// How many to skip before those.
    pub offset: usize,
    /// The most peers asked besides this one.
    pub peers: Option<usize>,
    /// Only peers whose score under the policy is at least this are asked.
    pub threshold: Option<f64>,
    /// How the peers are chosen.
    pub policy: Policy,
    /// Go on until the list is proven.
    pub exact: bool,
    /// With `exact`, accept offline groups as they were last seen, and wait for none of them.
    pub available: bool,
    /// Ask no other peer.
    pub local: bool,
    /// Leave out this peer's private collections, as for a guest.
    pub shared_only: bool,
    /// Seconds after which the search returns what it has.
    pub timeout: Option<f64>,
    /// Makes the policies that choose by chance repeatable.
    pub seed: Option<u64>,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            words: String::new(),
            like: None,
            by: None,
            literal: false,
            marks: false,
            groups: Vec::new(),
            topics: Vec::new(),
            author: None,
            year: None,
            since: None,
            sort: Sort::Relevance,
            limit: 10,
            offset: 0,
            peers: None,
            threshold: None,
            policy: Policy::Auto,
            exact: false,
            available: false,
            local: false,
            shared_only: false,
            timeout: None,
            seed: None,
        }
    }
}

impl Search {
    /// A search for these words, with every other setting at its default.
    pub fn words(words: &str) -> Self {
        Self { words: words.into(), ..Self::default() }
    }

    /// A search for the papers on a topic, with every other setting at its default.
    pub fn topic(topic: &str) -> Self {
        Self { topics: vec![topic.into()], ..Self::default() }
    }

    /// The length of the list up to its last result.
    pub(crate) fn depth(&self) -> usize {
        self.offset.saturating_add(self.limit)
    }

    /// Whether a group that seems to be offline is waited for all the same.
    pub(crate) fn insists(&self) -> bool {
        self.wants_proof() || self.timeout.is_some()
    }

    pub(crate) fn parse(&self, cited_as: &CitedAs) -> Result<Words, QueryError> {
        let mut words = Words::parse(&self.words, cited_as);
        words.mistake.take().map_or(Ok(words), |mistake| Err(QueryError::Refused(mistake)))
    }

    pub(crate) fn wants_proof(&self) -> bool {
        self.exact && !self.available
    }

    pub(crate) fn budget(&self) -> usize {
        self.peers.unwrap_or(match self.policy {
            _ if self.exact || self.threshold.is_some() => usize::MAX,
            Policy::All => usize::MAX,
            Policy::Auto => FEW_PEERS,
            Policy::Similarity | Policy::Match | Policy::Random => 4,
        })
    }

    pub(crate) fn time_allowed(&self) -> Duration {
        let given =
            self.timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds.min(3600.0)).ok());
        given.unwrap_or(if self.exact { EXACT_TIMEOUT } else { DEFAULT_TIMEOUT })
    }

    pub(crate) fn audience(&self) -> bibmesh_store::Audience {
        if self.shared_only {
            bibmesh_store::Audience::Federation
        } else {
            bibmesh_store::Audience::Me
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn years_are_read_as_people_write_them() {
        assert_eq!("2004".parse(), Ok(Years(2004, 2004)));
        assert_eq!("2001..2010".parse(), Ok(Years(2001, 2010)));
        assert_eq!("2001-2010".parse(), Ok(Years(2001, 2010)));
        assert_eq!(String::from("..2010".parse::<Years>().unwrap()), "..2010");
        assert!("2010..2001".parse::<Years>().is_err() && "recent".parse::<Years>().is_err());
    }
}
