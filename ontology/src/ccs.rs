//! The built-in taxonomy.

use crate::{Taxonomy, TopicSpec};

/// Lines of code, name and cues, separated by tabs; cues are separated by semicolons.
const TABLE: &str = include_str!("../data/acm-ccs-1998.tsv");

impl Taxonomy {
    /// The first three levels of the 1998 ACM Computing Classification System.
    pub fn acm_ccs_1998() -> Self {
        let rows = TABLE.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
        let specs: Vec<TopicSpec> = rows.map(topic_of_row).collect();
        Self::new("ACM CCS 1998", &specs).expect("the built-in table is a taxonomy")
    }
}

fn topic_of_row(row: &str) -> TopicSpec {
    let mut columns = row.split('\t');
    let mut column = || columns.next().unwrap_or_default();
    let (code, name, cues) = (column(), column(), column());
    TopicSpec {
        code: code.into(),
        name: name.into(),
        aliases: Vec::new(),
        parents: code.rsplit_once('.').map(|(parent, _)| parent.into()).into_iter().collect(),
        cues: cues
            .split(';')
            .map(str::trim)
            .filter(|cue| !cue.is_empty())
            .map(Into::into)
            .collect(),
    }
}
