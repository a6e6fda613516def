//! Where the groups' records of one paper differ.

use bibmesh_ontology::{Description, Name, text};
use bibmesh_similarity::duplicates::{Agreement, Evidence, Fact, Profile};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::holder::{GroupRecord, Holder};

/// A fact that groups state differently. A gap, an initial or an abbreviation is no difference.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Disagreement {
    /// The fact on which the groups disagree.
    pub fact: Fact,
    /// The different values, the commonest first.
    pub values: Vec<Statement>,
}

/// A value, and who states it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Statement {
    /// The value, as one line of text.
    pub value: String,
    /// The names of the groups.
    pub groups: Vec<String>,
    /// The same groups, with their ids.
    #[serde(skip)]
    pub holders: Vec<Holder>,
}

impl Statement {
    fn add(&mut self, holder: &Holder) {
        if !self.holders.contains(holder) {
            self.groups.push(holder.name.clone());
            self.holders.push(holder.clone());
        }
    }
}

/// The facts that are compared.
const FACTS: [Fact; 8] = [
    Fact::Title,
    Fact::Authors,
    Fact::Year,
    Fact::Venue,
    Fact::Volume,
    Fact::Number,
    Fact::Pages,
    Fact::Doi,
];

/// What a description states for a fact, as one line.
pub fn stated(description: &Description, fact: Fact) -> Option<String> {
    let value = match fact {
        Fact::Title => Some(description.title.clone()),
        Fact::Authors => {
            Some(Vec::from_iter(description.authors.iter().map(Name::to_string)).join(", "))
        }
        Fact::Year => description.year.map(|year| year.to_string()),
        Fact::Venue => description.venue.clone(),
        Fact::Volume => description.volume.clone(),
        Fact::Number => description.number.clone(),
        Fact::Pages => description.pages.clone(),
        Fact::Doi => description.doi.as_ref().map(ToString::to_string),
        Fact::Publisher => description.publisher.clone(),
        _ => None,
    };
    value.map(|value| text::tidy(&value)).filter(|value| !value.is_empty())
}

fn agree(evidence: &Evidence, fact: Fact) -> bool {
    match fact {
        Fact::Title => evidence.title == Agreement::Same,
        Fact::Authors => evidence.authors == Agreement::Same,
        Fact::Venue => matches!(evidence.venue, Agreement::Same | Agreement::Close),
        Fact::Pages => matches!(evidence.pages, Agreement::Same | Agreement::Close),
        Fact::Volume => evidence.volume == Agreement::Same,
        Fact::Number => evidence.issue == Agreement::Same,
        _ => false,
    }
}

/// The different values that records give for a fact, the commonest first. Each is worded as in the
/// first record that has it.
pub fn statements(records: &[&GroupRecord], fact: Fact) -> Vec<Statement> {
    let mut values = Vec::<(Profile, Statement)>::new();
    for GroupRecord { holder, paper } in records {
        let Some(value) = stated(&paper.description, fact) else { continue };
        let profile = Profile::of(&paper.description);
        let is_it = |(other, old): &&mut (Profile, Statement)| {
            text::squeeze(&old.value) == text::squeeze(&value)
                || agree(&profile.compare(other), fact)
        };
        match values.iter_mut().find(is_it) {
            Some((_, old)) => old.add(holder),
            None => {
                let new = Statement { value, groups: Vec::new(), holders: Vec::new() };
                values.push_mut((profile, new)).1.add(holder);
            }
        }
    }
    let mut values = Vec::from_iter(values.into_iter().map(|(_, statement)| statement));
    values.sort_by_key(|statement| std::cmp::Reverse(statement.groups.len()));
    values
}

pub(super) fn among(records: &[&GroupRecord]) -> Vec<Disagreement> {
    let all = FACTS.map(|fact| Disagreement { fact, values: statements(records, fact) });
    all.into_iter().filter(|it| it.values.len() > 1).collect()
}
